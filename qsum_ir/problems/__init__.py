"""States, and the sums, integrals and CDFs asked of them."""
