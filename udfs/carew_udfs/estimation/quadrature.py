"""Tanh-sinh nodes on (0, 1). They crowd at both ends, where a density may be infinite."""

import numpy as np
from scipy import special

_STEP = 0.1
_T = _STEP * np.arange(-30, 31)

NODES = special.expit(np.pi * np.sinh(_T))
COMPLEMENTS = NODES[::-1]  # 1 - NODES, without the loss of digits
WEIGHTS = _STEP * np.pi * np.cosh(_T) * NODES * COMPLEMENTS
