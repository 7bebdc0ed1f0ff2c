"""A comparison as text, as plots and as a page."""
