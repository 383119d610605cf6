"""Finds each failure's pipe, and tests that the join is the right one."""
