"""The OpenQASM plug-in: versions 2 and 3, with no SDK."""
