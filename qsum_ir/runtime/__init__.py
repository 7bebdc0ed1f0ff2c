"""Backends, the run journal and the budget."""
