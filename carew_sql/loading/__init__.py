"""From a utility's files to the typed rows that the cleaning SQL reads."""
