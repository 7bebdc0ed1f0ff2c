"""The same problems on many backends, and the report."""
