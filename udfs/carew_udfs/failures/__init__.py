"""Failure models. To add one, write its module and its SQL macro, and list it in `catalogue`."""
