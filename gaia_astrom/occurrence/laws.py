"""The forms of an occurrence law that can be fitted. All are densities in the two logarithms."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gaia_astrom._types import Broadcast, Floats
from gaia_astrom.errors import DataError
from gaia_astrom.occurrence.plane import AXIS_UNITS
from gaia_astrom.occurrence.selection import HOST_PROPERTIES

FORMS = ("power", "broken")
OWN = "own"


@dataclass(frozen=True, kw_only=True)
class Law:
    """A shape without its scale. It takes its axes, the star and its parameters all by name.

    A user's ``function`` is code, so it is not saved.
    """

    axes: tuple[str, str]
    form: str
    depends_on: tuple[str, ...] = ()
    function: Callable[..., Floats] | None = None

    def __post_init__(self) -> None:
        names = self.parameter_names
        for name in names:
            if name in ("scale", "total") or name.startswith("twin_") or names.count(name) > 1:
                raise DataError(
                    f"The result has its own {name!r}, so give that argument of the law another "
                    "name. The law needs no factor in front: that is always fitted."
                )

    @cached_property
    def _arguments(self) -> tuple[str, ...]:
        return () if self.function is None else tuple(inspect.signature(self.function).parameters)

    @property
    def host_properties(self) -> tuple[str, ...]:
        """What it needs to know of a star."""
        return tuple(x for x in HOST_PROPERTIES if x in (*self.depends_on, *self._arguments))

    @property
    def parameter_names(self) -> tuple[str, ...]:
        """All but the scale."""
        x, y = self.axes
        own = {
            "power": [f"{x}_slope", f"{y}_slope"],
            "broken": [f"{x}_slope", f"{x}_break", f"{x}_rise", f"{y}_slope"],
            OWN: [name for name in self._arguments if name not in (*AXIS_UNITS, *HOST_PROPERTIES)],
        }
        return (*own[self.form], *(f"{name}_slope" for name in self.depends_on))

    def shape(self, values: Mapping[str, Floats]) -> Broadcast:
        """Return the density, but for its scale and `host_factor`."""
        if self.form == OWN:
            return self._own_shape(values)
        x, y = self.axes
        along = values[x] ** values[f"{x}_slope"]
        if self.form == "broken":  # Fulton et al. (2021, ApJS 255, 14).
            along = along * -np.expm1(-((values[x] / values[f"{x}_break"]) ** values[f"{x}_rise"]))
        return along * values[y] ** values[f"{y}_slope"]

    def _own_shape(self, values: Mapping[str, Floats]) -> Broadcast:
        if self.function is None:
            raise DataError(
                "These rates were fitted with a function of your own, which files do not hold. "
                "Give it back with rates.with_function(law)."
            )
        if absent := [name for name in self._arguments if name not in values]:
            raise DataError(f"The law takes {absent[0]}, but has only {', '.join(values)}.")
        density = np.asarray(self.function(**{name: values[name] for name in self._arguments}))
        if np.any(density < 0) or np.isnan(density).any():
            raise DataError(
                "The law gave a negative density or NaN. Narrow its priors, or mend it."
            )
        return density

    def host_factor(self, values: Mapping[str, Floats]) -> Floats:
        """Return M^a × 10^(b [Fe/H]), as in Johnson et al. (2010, PASP 122, 905)."""
        factor: Floats = 1.0
        if "star_mass" in self.depends_on:
            factor = factor * values["star_mass"] ** values["star_mass_slope"]
        if "metallicity" in self.depends_on:
            factor = factor * 10 ** (values["metallicity"] * values["metallicity_slope"])
        return factor
