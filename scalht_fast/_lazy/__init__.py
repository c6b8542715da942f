"""Records larger than memory: the tiling, handed to Dask."""
