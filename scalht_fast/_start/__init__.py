"""Starting factors and poles."""
