"""carew.toml: its sections and keys, and reading it."""
