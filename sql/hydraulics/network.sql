-- One row: the hydraulic model, as read_epanet gives it.
from given_network
