"""Carries a call from a SQL macro to its Python handler, and the rows back."""
