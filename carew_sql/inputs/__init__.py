"""What users pass to the SQL functions, checked and made ready for the numerics."""
