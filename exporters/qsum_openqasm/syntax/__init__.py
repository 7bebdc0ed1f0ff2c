"""Text to statements. No name is looked up here."""
