"""Tensor trains, and the ways to make one: from terms, from samples and from a circuit."""
