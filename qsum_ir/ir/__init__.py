"""Gates, operations and circuits, and what they mean as arrays."""
