"""Data files, in whichever format and dialect, as arrays."""
