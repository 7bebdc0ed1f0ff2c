"""Circuits and programs as text, in three dialects."""
