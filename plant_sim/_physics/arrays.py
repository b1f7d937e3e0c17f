"""The kinds of array that the physics works with."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.int_]
Mask = NDArray[np.bool_]
