"""Pure functions from circuit to circuit."""
