"""Names for the types that recur in signatures."""

import os
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.float64]
IntArray = NDArray[np.int64]
BoolArray = NDArray[np.bool_]
#: One number, or an array of them that broadcasts.
Floats = float | FloatArray
#: What a formula makes of `Floats`: a float if given only floats, and otherwise an array. The
#: caller knows which and a type checker cannot, so it is left unchecked rather than cast.
Broadcast: TypeAlias = Any
#: What goes in brackets to choose rows: an index, several of them, a slice or a mask.
RowSelection = int | slice | Sequence[int] | IntArray | BoolArray
Seed = int | np.random.Generator | np.random.SeedSequence | None
FilePath = str | os.PathLike[str]
