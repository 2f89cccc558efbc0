"""Maps that are written as text."""
