"""Placing a circuit on a device, and routing it."""
