"""Columns of cells as Arrow arrays, and the dates that are written in them."""
