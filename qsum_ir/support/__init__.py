"""Helpers that every layer shares: checks, limits, plug-in look-up, storage and progress."""
