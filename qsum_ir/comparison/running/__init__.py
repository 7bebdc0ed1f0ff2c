"""Runs a comparison's cells, here or in the cloud, and scores each."""
