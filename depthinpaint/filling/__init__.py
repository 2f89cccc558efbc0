"""The stages of a fill. pipeline.py lists them in order."""
