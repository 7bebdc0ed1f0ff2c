"""The plug-ins of an imaginary vendor."""
