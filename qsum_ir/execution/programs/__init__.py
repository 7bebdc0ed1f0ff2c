"""Anyone's programs, run as they were written: `qs.execute` and its result."""
