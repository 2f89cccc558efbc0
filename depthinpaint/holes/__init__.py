"""What is missing from a map, what only looks measured, and made-up holes."""
