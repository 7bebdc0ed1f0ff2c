"""Integrals: their grids, their weights, and a bound on what the grid leaves out."""
