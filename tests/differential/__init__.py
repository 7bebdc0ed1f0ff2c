"""Random programs through every format, simulator and device, against a NumPy oracle."""
