"""Parse an EPANET input file, prepare it for EPANET, and report its errors and doubtful values."""
