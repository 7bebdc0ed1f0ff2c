"""Statements to steps: names are looked up, and all that is known beforehand is computed."""
