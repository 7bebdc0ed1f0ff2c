"""Vectors, turned into circuits that prepare them from zeros."""
