"""What the results of all fits have in common."""

import math
from collections.abc import Sequence
from functools import cache, cached_property
from typing import TYPE_CHECKING

import astropy.units as u
import numpy as np
from astropy.time import Time

from gaia_astrom._display import Signposted, of_source
from gaia_astrom._types import FloatArray
from gaia_astrom.fitting.astrometric.space_motion import reference_set
from gaia_astrom.fitting.results.formal_errors import Errors
from gaia_astrom.model import ORBIT_UNITS, is_date, unit_of
from gaia_astrom.observation import ASTROMETRIC_UNITS, AstrometricParameters, EpochAstrometry

if TYPE_CHECKING:
    from astropy.table import QTable

Row = dict[str, float | str]


@cache
def column_unit(name: str) -> u.UnitBase | None:
    """Return the unit of a column of ``to_table()``, or None if it has none."""
    stem = name.removeprefix("single_star_").removesuffix("_error")
    try:
        unit = unit_of(stem)
    except KeyError:
        return None
    return None if unit == u.one else unit


def parameter_columns(names: Sequence[str], values: FloatArray, errors: FloatArray) -> Row:
    """Return each parameter followed by its error, as the columns of a table row."""
    row: Row = {}
    for name, value, error in zip(names, values.tolist(), errors.tolist(), strict=True):
        row[name], row[f"{name}_error"] = value, error
    return row


def table_of_rows(rows: Sequence[Row]) -> "QTable":
    """Return rows as a table with units. What a row lacks is NaN, or a masked date."""
    from astropy.table import QTable

    columns = {}
    for name in max(rows, key=len):  # With n_orbits="auto", some rows have more orbits.
        values, unit = np.array([row.get(name, np.nan) for row in rows]), column_unit(name)
        if is_date(name):
            missing = np.isnan(values)
            dates = np.ma.array(np.nan_to_num(values), mask=missing) if missing.any() else values
            columns[name] = Time(dates, format="jd", scale="tcb")
        else:
            columns[name] = values if unit is None else values << unit
    return QTable(columns, copy=False)


def jitter_quantity(jitter: tuple[float, ...]) -> u.Quantity:
    """Return the jitter of one data set as a scalar, and that of several as an array."""
    return (jitter if len(jitter) > 1 else jitter[0]) * u.mas


class Fit(Signposted):
    """The attributes that `SingleStarFit` and `OrbitFit` share."""

    observations: tuple[EpochAstrometry, ...]
    parameter_names: tuple[str, ...]
    parameter_values: FloatArray
    covariance: FloatArray

    @property
    def obs(self) -> EpochAstrometry:
        """The data that were fitted; of several sets, the most precise one."""
        return self.observations[reference_set(self.observations)]

    @property
    def source_id(self) -> int | None:
        """The identifier of `obs`."""
        return self.obs.source_id

    @property
    def ref_epoch(self) -> Time:
        """The epoch of `astrometry`, which is that of `obs`."""
        return self.obs.ref_epoch

    @cached_property
    def astrometry(self) -> AstrometricParameters:
        """The barycentre's five parameters, counted from the origin of `obs`."""
        return AstrometricParameters.from_vector(self.parameter_values[:5])

    @property
    def parameter_units(self) -> tuple[u.UnitBase, ...]:
        """The units of ``parameter_values`` and of the rows of ``covariance``."""
        return tuple(unit_of(name) for name in self.parameter_names)

    @cached_property
    def errors(self) -> Errors:
        """Formal errors by name. They are not rescaled by χ²."""
        return Errors(self.parameter_names, self.covariance)

    @property
    def log_likelihood(self) -> float:
        """Ln L at the best fit, with every constant; positions count in mas and speeds in m/s."""
        raise NotImplementedError

    @property
    def bic(self) -> float:
        """The Bayesian information criterion, k ln n - 2 ln L. The lower is the better.

        k counts the parameters and any fitted jitters, and n the measurements that were fitted.
        Compare only fits of the same measurements. It does not allow for the search in period,
        as the false-alarm probability does.
        """
        n_parameters, n_measurements = self._sizes()
        return n_parameters * math.log(n_measurements) - 2 * self.log_likelihood

    def _where(self, name: str) -> str | None:
        if name in ASTROMETRIC_UNITS and self.observations:
            return f"It is fit.astrometry.{name}, and its error is fit.errors[{name!r}]."
        if name in self.parameter_names:
            return f"It is fit.to_table()[{name!r}], and its error is fit.errors[{name!r}]."
        if name in ORBIT_UNITS or name == "orbit":
            return "This fit is of a single star: fit_orbit(obs) searches for an orbit."
        return None

    def _sizes(self) -> tuple[int, int]:
        raise NotImplementedError

    def _row(self) -> Row:
        raise NotImplementedError

    def _title(self, kind: str) -> str:
        return f"{kind}{of_source(self.source_id)}, {sum(map(len, self.observations))} measurements"

    def to_table(self) -> "QTable":
        """Return the fit as a table of one row.

        Returns
        -------
        QTable
            Each parameter and its ``_error``, then the statistics of the fit. ``source_id`` comes
            first, and is masked if the data have none.
        """
        from astropy.table import MaskedColumn

        table = table_of_rows([self._row()])
        identifier = MaskedColumn([self.source_id or 0], mask=[self.source_id is None], dtype="i8")
        table.add_column(identifier, index=0, name="source_id")
        return table
