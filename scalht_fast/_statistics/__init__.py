"""Spectral and statistical tools on plain arrays, which every solver shares."""
