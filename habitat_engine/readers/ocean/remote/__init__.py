"""Ocean files and Zarr stores at web addresses, read a piece at a time."""
