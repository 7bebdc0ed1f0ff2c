"""Tables and formulas as people write them, turned into arrays and callables."""
