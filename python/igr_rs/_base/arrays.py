"""The types of the arrays that the packages pass to each other."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]
Flags = NDArray[np.bool_]
Allocations = NDArray[np.uint8]
"""The arm, or group, of each id: one allocation, or a row for each of several."""
