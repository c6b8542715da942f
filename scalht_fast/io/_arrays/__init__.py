"""Files of named arrays: NumPy, MATLAB, Octave, HDF5, netCDF and sounds."""
