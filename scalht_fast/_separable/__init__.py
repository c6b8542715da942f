"""A Gaussian process that is diagonal in a product of bases, one for each axis of an array."""
