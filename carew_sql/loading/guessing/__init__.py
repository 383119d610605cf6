"""Guesses what each column of a file holds, for `carew init` and for the tests of a join."""
