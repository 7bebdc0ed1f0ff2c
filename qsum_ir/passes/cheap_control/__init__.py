"""Controlling a circuit that starts from zeros, in far fewer gates than one control each."""
