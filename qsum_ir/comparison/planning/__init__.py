"""What a comparison runs: its backends, its problems and their order."""
