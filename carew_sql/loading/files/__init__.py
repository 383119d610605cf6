"""Reads each format of source as a table of text."""
