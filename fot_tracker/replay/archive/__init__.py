"""`fot-tracker batch`: many replays, as tasks on Dask."""
