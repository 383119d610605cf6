"""Turns a utility's files into the typed rows that the cleaning SQL reads."""
