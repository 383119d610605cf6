"""The SQL functions on hydraulic models: their arguments, results and meanings."""
