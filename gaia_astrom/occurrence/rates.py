"""Occurrence rates that were measured from a survey."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import astropy.units as u
import numpy as np
from astropy.table import QTable
from numpy.typing import ArrayLike

from gaia_astrom import _validate
from gaia_astrom._display import Rows, Summarised
from gaia_astrom._time import DAYS_PER_YEAR
from gaia_astrom._types import BoolArray, Broadcast, FloatArray, Floats
from gaia_astrom.errors import DataError
from gaia_astrom.occurrence.laws import OWN, Law
from gaia_astrom.occurrence.model import SUN, checked_hosts
from gaia_astrom.occurrence.plane import AXIS_UNITS, Edges, Plane, range_text
from gaia_astrom.occurrence.selection import Selection
from gaia_astrom.orbits import plain

_ONE_SIGMA = 0.682689492137
_HOST_MASSES = np.array([20.0, 0.05])  # Those that give a semimajor axis its extreme periods.
_MOST_BINS_SHOWN = 24


@dataclass(frozen=True, kw_only=True, eq=False)
class Estimate:
    """Rates, their draws along the first axis, and which of them rest on no detection."""

    value: FloatArray
    draws: FloatArray
    is_limit: BoolArray

    def interval(self, probability: float) -> tuple[FloatArray, FloatArray]:
        """Return central intervals, or for limits those that begin at zero."""
        share = _validate.checked_probability(probability)
        low, high, limit = np.quantile(
            self.draws, [0.5 - share / 2, 0.5 + share / 2, share], axis=0
        )
        return np.where(self.is_limit, 0.0, low), np.where(self.is_limit, limit, high)

    def text(self, index: tuple[int, ...] = ()) -> str:
        """Write one rate with its 68% interval, or its 95% limit."""
        if np.isnan(self.value[index]):
            return "not measured: the survey is all but blind here"
        if self.is_limit[index]:
            return f"< {self.interval(0.95)[1][index]:.2g} (95%)"
        low, high = (x[index] for x in self.interval(_ONE_SIGMA))
        return f"{self.value[index]:.3g} ({low:.3g} to {high:.3g})"


def _masked(values: FloatArray) -> FloatArray:
    return np.ma.masked_invalid(values) if np.isnan(values).any() else values


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class OccurrenceRates(Summarised):
    """What `~gaia_astrom.population.fit_occurrence` measures. It is an `OccurrenceModel` too.

    Rates are companions per star, on average over the survey's stars. Without a law, a bin is
    masked if even one companion for every star would not have given a detection.

    Attributes
    ----------
    edges : dict of Quantity
        Of the bins.
    selection : Selection
        The one that was used.
    samples : QTable
        Draws of the ``total`` rate, and of the parameters of any law and of any twins.
    candidates : QTable
        For each candidate, in the order given: any ``source_id``, its medians on the two axes, and
        the probabilities that it is a companion ``inside`` the edges, and that it is a ``twin``.
    n_detected : ndarray
        How many of the candidates each bin holds, on average over their errors.
    notes : tuple of str
        What the rates assume, and any reason to doubt them.
    """

    edges: Edges
    selection: Selection
    samples: QTable
    candidates: QTable
    n_detected: FloatArray
    notes: tuple[str, ...]
    #: The rates in the ``bins``, their ``total``, and per unit logarithm along each axis.
    estimates: dict[str, Estimate]
    #: The edges of those last two.
    profile_edges: Edges
    law: Law | None = None
    #: The likeliest parameters of the law, and its ``scale``.
    best: dict[str, float] | None = None

    @property
    def rate(self) -> FloatArray:
        """Companions per star in each bin: a row for each in the orbit's size.

        Without a law it is the likeliest value, which is 0 in an empty bin: see `interval`.
        """
        return _masked(self.estimates["bins"].value)

    @property
    def total(self) -> float:
        """Companions per star in all the bins that are not masked."""
        return float(self.estimates["total"].value)

    @property
    def completeness(self) -> FloatArray:
        """The mean chance of detection in each bin."""
        return self.selection.completeness(self.edges)

    def interval(self, probability: float = _ONE_SIGMA) -> tuple[FloatArray, FloatArray]:
        """Return the interval of each `rate`.

        Parameters
        ----------
        probability : float, optional
            What it holds; 68.3% by default.

        Returns
        -------
        low, high : ndarray
            In a bin with no detection, ``low`` is 0 and ``high`` is an upper limit. For a sum of
            bins, use `total_interval`: their intervals do not add.
        """
        low, high = self.estimates["bins"].interval(probability)
        return _masked(low), _masked(high)

    def total_interval(self, probability: float = _ONE_SIGMA) -> tuple[float, float]:
        """Return the interval of `total`, as `interval` does those of the bins."""
        low, high = self.estimates["total"].interval(probability)
        return float(low), float(high)

    def profile(self, axis: str, probability: float = _ONE_SIGMA) -> QTable:
        """Return companions per star and per unit ln along one axis, summed over the other.

        Parameters
        ----------
        axis : str
            One of the names in ``edges``.
        probability : float, optional
            As for `interval`.

        Returns
        -------
        QTable
            The middle of each bin under the name of the axis, ``density``, ``low`` and ``high``.
            A law's is finely sampled. A row that lacks a masked bin is masked.
        """
        _validate.choice(axis, self.edges, "axis")
        edges, estimate = self.profile_edges[axis], self.estimates[axis]
        values = map(_masked, (estimate.value, *estimate.interval(probability)))
        middles = np.sqrt(edges[1:] * edges[:-1])
        return QTable([middles, *values], names=(axis, "density", "low", "high"))

    def to_table(self, probability: float = _ONE_SIGMA) -> QTable:
        """Return a row for each bin.

        Parameters
        ----------
        probability : float, optional
            As for `interval`.

        Returns
        -------
        QTable
            Its edges, ``n_detected``, ``completeness``, ``rate``, ``low`` and ``high``.
        """
        table = QTable(meta={"probability": probability})
        places = np.indices(self.n_detected.shape).reshape(2, -1)
        for (name, edges), place in zip(self.edges.items(), places, strict=True):
            table[f"{name}_low"], table[f"{name}_high"] = edges[place], edges[place + 1]
        columns = self.n_detected, self.completeness, self.rate, *self.interval(probability)
        names = "n_detected", "completeness", "rate", "low", "high"
        table.add_columns([x.ravel() for x in columns], names=names)
        return table

    def with_function(self, law: Callable[..., Floats]) -> Self:
        """Return rates that were read from a file, with the user's own ``law`` put back."""
        if self.law is None or self.law.form != OWN:
            raise DataError("These rates were not fitted with a function of your own.")
        return replace(self, law=replace(self.law, function=law))

    @property
    def mass_range(self) -> u.Quantity:
        """The lowest and highest mass. A minimum mass is taken for the mass."""
        name, edges = list(self.edges.items())[1]
        if name == "companion_radius":
            raise DataError("These rates are in radius, and a forecast needs them in mass.")
        return edges[[0, -1]].to(u.Mjup)

    @property
    def period_range(self) -> u.Quantity:
        """The shortest and longest period, round any star."""
        name, edges = next(iter(self.edges.items()))
        if name == "period":
            return edges[[0, -1]].to(u.day)
        ratio = edges[[0, -1]].to_value(u.au) / plain.semimajor_axis(_HOST_MASSES, 1.0)
        return ratio**1.5 * DAYS_PER_YEAR * u.day

    def density(
        self,
        *,
        companion_mass: u.Quantity,
        period: u.Quantity,
        star_mass: u.Quantity = SUN,
        metallicity: ArrayLike = 0,
    ) -> Broadcast:
        """Return companions per star, per unit of ln mass and of ln period.

        Parameters
        ----------
        companion_mass : Quantity [mass]
        period : Quantity [time]
        star_mass : Quantity [mass], optional
        metallicity : array_like, optional
            [Fe/H] in dex.

        Returns
        -------
        float or ndarray
            The likeliest law, or each bin's rate spread evenly. It is zero outside the edges and
            in masked bins.
        """
        y = _validate.positive(companion_mass, self.mass_range.unit, "companion_mass")
        x, stretch = _validate.positive(period, u.day, "period"), 1.0
        star, iron = checked_hosts(star_mass, metallicity)
        shape = _validate.broadcast_shape(companion_mass=y, period=x, star_mass=star)
        plane = Plane.checked(self.edges)
        if plane.names[0] == "semimajor_axis":
            total = star + y * plain.JUPITER_MASS
            x, stretch = plain.semimajor_axis(total, x / DAYS_PER_YEAR), 2 / 3
        x, y, star, iron = np.broadcast_arrays(x, y, star, iron)
        cell = np.searchsorted(plane.x, np.log(x)), np.searchsorted(plane.y, np.log(y))
        if self.law is None or self.best is None:
            steps = np.nan_to_num(self.estimates["bins"].value) / plane.areas
            return (stretch * np.pad(steps, 1)[cell])[()]
        inside, density = np.pad(np.ones(plane.shape, bool), 1)[cell], np.zeros(shape)
        given = zip((*plane.names, "star_mass", "metallicity"), (x, y, star, iron), strict=True)
        values = {name: column[inside] for name, column in given} | self.best
        density[inside] = self.best["scale"] * self.law.shape(values) * self.law.host_factor(values)
        return (stretch * density)[()]

    def _summary(self) -> tuple[str, Rows]:
        first, second = self.edges.values()
        whole = f"{range_text(first)}, {range_text(second)}"
        rows = [("total", f"{self.estimates['total'].text()} in {whole}")]
        if 1 < self.n_detected.size <= _MOST_BINS_SHOWN:
            for i, j in np.ndindex(self.n_detected.shape):
                label = f"{range_text(first, i)}, {range_text(second, j)}"
                rows.append((label, self.estimates["bins"].text((i, j))))
        for name in self.samples.colnames[1:]:
            column = self.samples[name]
            middle, low, high = np.quantile(np.asarray(column), [0.5, 0.1587, 0.8413])
            unit = column.unit if column.unit in AXIS_UNITS.values() else ""
            rows.append((name, f"{middle:.3g} ({low:.3g} to {high:.3g}) {unit}"))
        rows += [("note", note) for note in self.notes]
        counts = f"{self.n_detected.sum():.0f} found round {self.selection.n_stars:,} stars"
        return f"Companions per star, with 68% intervals, from {counts}", rows
