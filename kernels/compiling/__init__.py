"""How kernels are declared, compiled, cached and found. There is no mathematics here."""
