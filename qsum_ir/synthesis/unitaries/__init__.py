"""Matrices and controlled gates, turned into one-qubit gates, CX and CZ."""
