"""Where and for how long tasks run: cores, Dask and the budget."""
