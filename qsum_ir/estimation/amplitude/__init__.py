"""Amplitude estimation: which Grover depths to run, and what their counts say."""
