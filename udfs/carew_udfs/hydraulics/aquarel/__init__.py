"""Aquarel: the links, and pairs of links, whose failure drops a node to a lower pressure class."""
