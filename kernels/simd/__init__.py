"""Explicit vector instructions, which the kernels are written in."""
