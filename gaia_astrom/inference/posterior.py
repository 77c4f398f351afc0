"""Draws from the posterior of an orbit fit, and their summaries."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import QTable
from astropy.time import Time

from gaia_astrom import _validate
from gaia_astrom._display import Rows, Signposted, of_source
from gaia_astrom._time import DAYS_PER_YEAR, J2000_JD, from_days, to_days
from gaia_astrom._types import FloatArray
from gaia_astrom.errors import DataError
from gaia_astrom.fitting import Name, OrbitFit, labelled, model_of, parameter_name, weighed_orbits
from gaia_astrom.inference.intervals import ONE_SIGMA, central_interval
from gaia_astrom.inference.quoting.judgement import Judgement
from gaia_astrom.inference.quoting.modes import separate_periods
from gaia_astrom.inference.quoting.remarks import remarks_on
from gaia_astrom.inference.quoting.symbols import OF_AN_ORBIT
from gaia_astrom.inference.sampling.diagnostics import LARGEST_R_HAT
from gaia_astrom.inference.sampling.wrapping import continuous
from gaia_astrom.model import ORBIT_UNITS, Priors, numbered
from gaia_astrom.orbits import Orbit

_NEED_A_MASS = ("companion_mass", "minimum_mass", "semimajor_axis")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Posterior(Signposted):
    """The result of `sample_posterior`.

    It prints what `gaia_astrom.io.to_table` gives: a limit, a range, modes or "not constrained"
    where the data hold no value. `median`, `interval` and `summary` are plain quantiles.

    Methods take a column's name, such as ``"period"``; orbit k's is ``("period", k)``, and
    an instrument's is ``("rv_offset", name)`` or ``("rv_jitter", name)``.

    Attributes
    ----------
    fit : OrbitFit
        What was sampled.
    samples : QTable
        One row a draw. The columns are the fit's ``parameter_names``, and any jitters that it
        fitted (``jitter``, ``rv_jitter``, numbered like the orbits). Each row follows the fit's
        conventions: ``t_periastron`` is the passage nearest the reference epoch, and 0 <= Ω < 180°
        unless the fit has velocities. If it has, and they leave the node in doubt, both nodes are
        drawn with their weights. What can be derived follows, for dark companions: each orbit's
        ``amplitude`` K and, given the star's mass, ``star_mass``, ``companion_mass``,
        ``minimum_mass`` (were it edge-on) and the relative orbit's ``semimajor_axis``.
    priors : Priors
        What was assumed of every parameter.
    effective_sample_size : dict of float
        For each column, how many independent draws ``samples`` is worth.
    r_hat : dict of float
        For each column, the split R̂ of the chains, which is 1 if they agree.
    options : dict or None
        The arguments that give these very draws again, on the same machine and release:
        ``sample_posterior(posterior.fit, **posterior.options)``. None in files from before they
        were recorded.
    """

    fit: OrbitFit
    samples: QTable
    priors: Priors
    effective_sample_size: dict[str, float]
    r_hat: dict[str, float]
    options: dict[str, Any] | None = None

    @property
    def seed(self) -> int | None:
        """The ``rng`` of ``options``: a whole number, even if none or a generator was given."""
        return None if self.options is None else self.options["rng"]

    @property
    def source_id(self) -> int | None:
        """The star's identifier."""
        return self.fit.source_id

    @property
    def converged(self) -> bool:
        """Whether every R̂ is below 1.05."""
        return max(self.r_hat.values()) < LARGEST_R_HAT

    @cached_property
    def orbits(self) -> tuple[Orbit, ...]:
        """For each of the fit's orbits, one `Orbit` whose elements are arrays of the draws."""
        orbits = []
        for k in range(len(self.fit.orbits)):
            named = {
                x: self.samples.columns.get(numbered(x, k), np.nan * unit)
                for x, unit in ORBIT_UNITS.items()
            }
            orbits.append(Orbit(**named))
        return tuple(orbits)

    @property
    def orbit(self) -> Orbit:
        """The first of `orbits`."""
        return self.orbits[0]

    @cached_property
    def _columns(self) -> dict[str, FloatArray]:
        """Plain columns with no jump at an angle's wrap; times are days from J2000.0."""
        columns = {
            name: to_days(column) if isinstance(column, Time) else np.array(column)
            for name, column in self.samples.columns.items()
        }
        return continuous(columns, self.fit)

    @property
    def _instruments(self) -> tuple[str, ...]:
        return () if self.fit.rv is None else self.fit.rv.instruments

    def _key(self, name: Name) -> str:
        key = parameter_name(name, self._instruments)
        _validate.choice(key, self.samples.colnames, "name")
        return key

    def _restore(self, key: str, value: float) -> u.Quantity | Time:
        column = self.samples[key]
        if isinstance(column, Time):
            return from_days(value)
        return value * (u.one if column.unit is None else column.unit)

    def median(self, name: Name) -> u.Quantity | Time:
        """Return a parameter's median; an angle's is taken round the circle.

        Parameters
        ----------
        name : str or (str, int)
            A column of ``samples``.

        Returns
        -------
        Quantity or Time
        """
        key = self._key(name)
        return self._restore(key, np.median(self._columns[key]))

    def interval(
        self, name: Name, probability: float = ONE_SIGMA
    ) -> tuple[u.Quantity | Time, u.Quantity | Time]:
        """Return a parameter's central credible interval.

        Parameters
        ----------
        name : str or (str, int)
            A column of ``samples``.
        probability : float, optional
            What the interval holds; 68.3% by default.

        Returns
        -------
        low, high : Quantity or Time
            With low <= high, on the best fit's side of any wrap: an angle's may be -5° to 10°.
            Where Ω passes 0 or 180°, ω follows it; ``t_periastron`` stays with one passage.
        """
        key = self._key(name)
        low, high = central_interval(self._columns[key], probability)
        return self._restore(key, low), self._restore(key, high)

    def summary(self, probability: float = ONE_SIGMA) -> QTable:
        """Return a table with a row for each parameter.

        Parameters
        ----------
        probability : float, optional
            What the intervals hold; 68.3% by default.

        Returns
        -------
        QTable
            ``name``, ``median``, ``low``, ``high``, ``unit``, ``effective_sample_size`` and
            ``r_hat``. Times are Julian dates (TCB).
        """
        rows = []
        for name, draws in zip(self.samples.colnames, self.to_array().T, strict=True):
            column = self.samples[name]
            unit = "JD (TCB)" if isinstance(column, Time) else str(column.unit or "")
            quantiles = np.median(draws), *central_interval(draws, probability)
            diagnostics = self.effective_sample_size[name], self.r_hat[name]
            rows.append((name, *quantiles, unit, *diagnostics))
        names = ("name", "median", "low", "high", "unit", "effective_sample_size", "r_hat")
        table = QTable(rows=rows, names=names, meta={"probability": probability})
        table["effective_sample_size"].format, table["r_hat"].format = ".0f", ".3f"
        return table

    def period_modes(self, index: int = 0) -> QTable:
        """Return the separate ranges of period that hold draws, likeliest first.

        Parameters
        ----------
        index : int, optional
            Which of `orbits`.

        Returns
        -------
        QTable
            Each mode's median ``period``, ``shortest``, ``longest`` and ``probability``.
        """
        periods = self._columns[self._key(("period", index))]
        modes = separate_periods(periods, model_of(self.fit).phase_span * DAYS_PER_YEAR)
        rows = [(np.median(mode), mode[0], mode[-1], len(mode) / len(periods)) for mode in modes]
        names = ("period", "shortest", "longest", "probability")
        return QTable(rows=rows, names=names, units=dict.fromkeys(names[:3], u.day))

    def to_array(self, names: Sequence[Name] | None = None) -> FloatArray:
        """Return the draws as plain numbers, for ``corner.corner``.

        Parameters
        ----------
        names : sequence of str, optional
            The columns; all of ``samples`` by default.

        Returns
        -------
        ndarray
            Of shape (draws, names), in the units of ``samples``. Times are Julian dates (TCB).
            Angles and times do not jump at a wrap, as in `interval`.
        """
        if isinstance(names, str):
            raise DataError(f"names must be a list, such as [{names!r}].")
        keys = self.samples.colnames if names is None else map(self._key, names)
        return np.column_stack(
            [self._columns[key] + J2000_JD * isinstance(self.samples[key], Time) for key in keys]
        )

    def to_dict(self) -> dict[str, FloatArray]:
        """Return the draws by name, for ``arviz.convert_to_dataset``.

        Returns
        -------
        dict of ndarray
            The columns of `to_array`, each of shape (chains, draws). The sampler's many short
            chains are laid end to end as four, or fewer if four does not divide the draws.
        """
        shape = len(self.samples.colnames), math.gcd(len(self.samples), 4), -1
        columns = self.to_array().T.reshape(shape)
        return dict(zip(self.samples.colnames, columns, strict=True))

    def _where(self, name: str) -> str | None:
        key = "companion_mass" if name == "mass" else name
        if key in self.samples.colnames:
            return f"See posterior.median({key!r}), .interval({key!r}) and .samples[{key!r}]."
        if key in _NEED_A_MASS:
            return "Masses need the star's: sample_posterior(fit, star_mass=...)."
        return f"It is posterior.fit.{name}." if hasattr(type(self.fit), name) else None

    def _summary(self) -> tuple[str, Rows]:
        judged, orbits = Judgement(self), range(len(self.fit.orbits))
        first = [numbered(stem, k) for k in orbits for stem in OF_AN_ORBIT]
        rows = [
            (labelled(name, self._instruments), judged.in_words(name))
            for name in dict.fromkeys([*first, *self.samples.colnames])
            if name in judged.draws and not name.endswith(("ra_offset", "dec_offset"))
        ]
        for k in orbits:
            is_noise = weighed_orbits(self.fit)[k] is None
            label = f"orbit {k} NOT detected" if is_noise else numbered("note", k)
            rows += [(label, remark) for remark in remarks_on(judged, k, "period_range")]
        verdict = "converged" if self.converged else "NOT converged"
        rows.append(("effective_sample_size", f"{min(self.effective_sample_size.values()):.0f}"))
        rows.append(("r_hat", f"{max(self.r_hat.values()):.3f} ({verdict})"))
        rows += [] if self.seed is None else [("seed", str(self.seed))]
        title = f"Posterior{of_source(self.source_id)}"
        return f"{title}: medians and 68% intervals of {len(self.samples)} draws", rows
