"""The failure models: one module or package for each, named as in `fit_<name>`."""
