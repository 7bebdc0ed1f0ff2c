"""Sampling on a noisy device, with the noise measured and taken out."""
