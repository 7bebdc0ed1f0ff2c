"""Vectors and matrices, turned into gates."""
