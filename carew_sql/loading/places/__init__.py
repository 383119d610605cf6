"""Geometry and coordinate systems: lengths, places and nearness."""
