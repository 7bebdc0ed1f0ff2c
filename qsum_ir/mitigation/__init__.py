"""The mean of a score with the noise measured and taken out: twirls, folds and the readout."""
