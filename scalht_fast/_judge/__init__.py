"""Weighing the predictors on held-out samples, and filling a tile with their mixture."""
