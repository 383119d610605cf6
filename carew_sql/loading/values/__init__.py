"""Reads a column's text as dates, numbers, labels or addresses."""
