"""Stored values: which of them are gaps, and how new ones are written among them."""
