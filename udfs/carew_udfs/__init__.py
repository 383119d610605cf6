"""The numerics of carew-sql: arrays in, arrays out, and no database."""
