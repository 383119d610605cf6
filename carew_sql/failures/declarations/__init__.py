"""The SQL functions on failure records and models: their arguments, results and meanings."""
