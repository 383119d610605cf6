"""A programme of connected projects: which pipes adjoin, their blocks, runs of those, and years."""
