"""A steady-state solver for many closures of one network, each started from the intact solution."""
