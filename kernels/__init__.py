"""Compiled kernels for scalht_fast. Internal: names and signatures may change in any release.

Kernels take arrays and scalars, write into outputs that the caller owns, and never allocate.
Nothing is validated here. Flop counts are real operations: a complex multiply-add is 8.
"""
