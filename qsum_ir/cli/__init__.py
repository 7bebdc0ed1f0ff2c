"""The qsum command: arguments in, text out."""
