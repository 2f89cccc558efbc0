"""Formats that hold several named arrays, of which one is the map."""
