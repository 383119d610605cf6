"""The SQL functions that read an EPANET model and measure criticality and reliability."""
