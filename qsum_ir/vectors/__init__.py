"""Long vectors without the length: tensor trains and weights."""
