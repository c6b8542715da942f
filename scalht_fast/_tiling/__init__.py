"""Records of any size, cut into overlapping tiles of bounded cost that threads or Dask fill."""
