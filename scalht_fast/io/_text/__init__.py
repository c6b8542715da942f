"""Text tables: from bytes to a rectangle of cells, and back."""
