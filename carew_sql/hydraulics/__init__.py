"""Implements the SQL functions that read an EPANET model and rate criticality and reliability."""
