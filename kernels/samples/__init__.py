"""Sorting the observed samples, and the sums over them that every solver starts from."""
