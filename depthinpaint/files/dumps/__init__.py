"""Formats that hold one array's bytes, behind a short header or none."""
