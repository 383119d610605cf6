"""Tells which of a file's columns is which, for `carew init` and for the tests of a join."""
