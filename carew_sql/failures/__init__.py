"""Implements the SQL functions that format records, fit failure models, forecast and score."""
