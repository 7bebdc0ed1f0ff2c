"""A strategy for each kind of quantity, composed of sampling and amplification."""
