"""What a user can pass to a run. Nothing here imports NumPy or Numba, so that `--help` is quick."""
