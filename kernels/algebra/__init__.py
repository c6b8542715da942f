"""Dense products and small Hermitian systems, shared by the solvers."""
