"""All the SQL functions, and adding them to a connection."""
