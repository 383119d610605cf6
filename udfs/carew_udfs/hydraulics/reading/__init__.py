"""An EPANET input file: its lines, what EPANET is handed, and what is wrong or doubtful in it."""
