"""HDF5, CSV, the declared tables, and the output folder with what it owns."""
