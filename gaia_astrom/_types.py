"""Names for the types that recur in signatures."""

import os

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.float64]
IntArray = NDArray[np.int64]
BoolArray = NDArray[np.bool_]
#: One number, or an array of them that broadcasts.
Floats = float | FloatArray
Seed = int | np.random.Generator | np.random.SeedSequence | None
FilePath = str | os.PathLike[str]
