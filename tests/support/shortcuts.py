"""A mark for tests of what reaches into Numba's private code."""

import pytest

from gaia_astrom._kernels import jit

needs_shortcuts = pytest.mark.skipif(not jit.takes_shortcuts, reason="this Numba gets no shortcuts")
