"""Where work runs: devices, threads, Dask, the journal and memory limits."""
