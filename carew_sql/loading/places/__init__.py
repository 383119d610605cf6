"""Handles geometry and coordinate systems, to find lengths, locations and distances."""
