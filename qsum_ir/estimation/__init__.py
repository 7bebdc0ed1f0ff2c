"""Which circuits to run, and what their counts say about the answer."""
