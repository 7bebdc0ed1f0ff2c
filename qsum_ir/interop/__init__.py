"""Exporting and importing circuits through plug-ins."""
