"""The SQL functions on planning: their arguments, results and meanings."""
