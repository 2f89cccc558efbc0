"""Filling many files: finding and pairing them, sharing out the work, and keeping the record."""
