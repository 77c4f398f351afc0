"""A survey's selection function: the chance that it finds a companion, over a grid."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import astropy.units as u
import numpy as np
from astropy.table import QTable
from numpy.typing import ArrayLike

from gaia_astrom import _validate
from gaia_astrom._display import Rows, Summarised
from gaia_astrom._types import FloatArray
from gaia_astrom.errors import DataError
from gaia_astrom.occurrence.model import checked_metallicity
from gaia_astrom.occurrence.plane import AXIS_UNITS, SAME_EDGE, Edges, Plane, range_text

HOST_PROPERTIES = ("star_mass", "metallicity")


class HostClasses(NamedTuple):
    """Groups of like stars: how many, their properties by name, and their chance in each cell."""

    n_stars: FloatArray
    properties: dict[str, FloatArray]
    probability: FloatArray

    def split(self, name: str, scatter: FloatArray) -> Self:
        """Put half of each group either side of its mean, which keeps the stars' variance."""
        doubled = {key: np.tile(values, 2) for key, values in self.properties.items()}
        doubled[name] = doubled[name] + np.r_[-scatter, scatter]
        grids = np.tile(self.probability, (2, 1, 1))
        return type(self)(np.tile(self.n_stars / 2, 2), doubled, grids)


def table_column(table: Any, name: str, what: str) -> Any:
    """Return a column of an astropy table or a dict, with its unit."""
    names = list(table.keys()) if hasattr(table, "keys") else None
    if names is None:
        raise DataError(f"{what} must be an astropy table or a dict, got {type(table).__name__}.")
    if name not in names:
        raise DataError(f"{what} must have a column {name!r}, but there are only {names!r:.200}.")
    return table[name]


def host_properties(table: Any, what: str) -> dict[str, FloatArray]:
    """Return the stars' masses in solar masses and their [Fe/H], as far as a table has them."""
    found = {}
    if "star_mass" in table.keys():  # noqa: SIM118 (a table's `in` looks through its rows)
        found["star_mass"] = _validate.positive(table["star_mass"], u.Msun, f"star_mass of {what}")
    if "metallicity" in table.keys():  # noqa: SIM118
        found["metallicity"] = checked_metallicity(table["metallicity"], f"metallicity of {what}")
    return found


def _scatters(table: Any) -> dict[str, FloatArray]:
    """Return the standard deviations within groups of stars, as far as a table has them."""
    found, names = {}, list(table.keys())
    if (name := "star_mass_scatter") in names:
        found["star_mass"] = _validate.non_negative(table[name], u.Msun, name)
    if (name := "metallicity_scatter") in names:
        found["metallicity"] = _validate.numbers(table[name], name)
    return found


def _checked_grid(values: ArrayLike, shape: tuple[int, ...], name: str) -> FloatArray:
    grid = _validate.numbers(values, name)
    if grid.shape != shape:
        raise DataError(
            f"{name} has the shape {grid.shape}, but the edges need {shape}: a row for each cell "
            "in the orbit's size, and a column for each in the companion's."
        )
    _validate.require_all(grid >= 0, grid, name, "zero or positive")
    return grid


def _checked_chances(values: ArrayLike, shape: tuple[int, ...]) -> FloatArray:
    chances = _checked_grid(values, shape, "probability")
    _validate.require_all(chances <= 1 + 1e-9, chances, "probability", "from 0 to 1")
    return _validate.read_only(chances.clip(0, 1))


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Selection(Summarised):
    """The chance that a survey finds a companion, on average over its stars.

    `~gaia_astrom.population.selection_function` measures it for epoch astrometry. For any other
    survey, build it from a grid, with `from_injections` or with `from_hosts`.

    Parameters
    ----------
    edges : dict of Quantity
        The edges of the cells in ``period`` or ``semimajor_axis``, and in ``companion_mass``,
        ``minimum_mass`` or ``companion_radius``.
    probability : ndarray
        A row for each cell in the orbit's size, and a column for each in the companion's. It
        includes any geometric chance, as of a transit.
    n_stars : int
        All the stars that were searched, with or without a detection.
    probability_error : ndarray, optional
        The counting error in each cell, taken as independent of the others'. In a small cell
        `~gaia_astrom.population.selection_function` overstates it, even beyond 1, since its
        chance there draws on the neighbours' injections too.
    hosts : QTable, optional
        The same for groups of like stars, as `from_hosts` takes it.
    search : str, optional
        What counts as a detection. Candidates that were found in another way are refused.
    n_with_signal : int, optional
        How many of the stars show some signal, which may hide a weaker companion's.

    Attributes
    ----------
    finer : Selection or None
        The cells that it was `rebinned` from, if it was. `completeness` and fits then use those. An
        altered copy, as from ``dataclasses.replace``, has none.
    """

    edges: Edges
    probability: FloatArray
    n_stars: int
    probability_error: FloatArray | None = None
    hosts: QTable | None = None
    search: str = ""
    n_with_signal: int = 0
    finer: "Selection | None" = field(default=None, init=False)

    def __post_init__(self) -> None:
        plane = self.plane
        if tuple(self.edges) != plane.names and plane.shape[0] == plane.shape[1] > 1:
            raise DataError(
                f"The rows of probability go with {plane.names[0]}, but edges begins with "
                f"{plane.names[1]}. Put {plane.names[0]} first, and transpose the grid if need be."
            )
        checked = {
            "edges": plane.in_units_of(self.edges),
            "probability": _checked_chances(self.probability, plane.shape),
            "n_stars": _validate.count(self.n_stars, "n_stars"),
        }
        if self.probability_error is not None:
            error = _checked_grid(self.probability_error, plane.shape, "probability_error")
            checked["probability_error"] = _validate.read_only(error.copy())
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    @classmethod
    def from_injections(
        cls, injections: QTable, *, edges: Edges, n_stars: int, fill_empty: float | None = None
    ) -> Self:
        """Count the share of injected companions that a survey recovered, in each cell.

        Parameters
        ----------
        injections : table or dict
            A column for each of the two axes, with units, and ``recovered``, true or false. Every
            star must have had about as many injections in a cell as any other.
        edges, n_stars
            As for the class.
        fill_empty : float, optional
            The probability of cells that have no injection. Without it they are an error.

        Returns
        -------
        Selection
        """
        plane = Plane.checked(edges)
        x, y = (
            np.log(_validate.positive(table_column(injections, n, "injections"), AXIS_UNITS[n], n))
            for n in plane.names
        )
        found = _validate.unmasked(table_column(injections, "recovered", "injections"), "recovered")
        _validate.same_length(**dict(zip(plane.names, (x, y), strict=True)), recovered=found)
        _validate.require_all(np.isin(found, (0, 1)), found, "recovered", "true or false, 1 or 0")
        tried, recovered = (
            np.histogram2d(x, y, plane[1:], weights=weights)[0]
            for weights in (None, np.asarray(found, dtype=float))
        )
        if fill_empty is None and not tried.all():
            raise DataError(
                f"{np.sum(tried == 0)} of {tried.size} cells have no injection. Use wider cells or "
                "a smaller range, or say what to assume there with fill_empty=0 or fill_empty=1."
            )
        probability = np.where(tried > 0, recovered / np.maximum(tried, 1), fill_empty or 0.0)
        cautious = (recovered + 0.5) / (tried + 1)  # So that none out of few still has an error.
        error = np.sqrt(cautious * (1 - cautious) / (tried + 1)) * (tried > 0)
        edges = plane.in_units_of(edges)
        return cls(edges=edges, probability=probability, n_stars=n_stars, probability_error=error)

    @classmethod
    def from_hosts(cls, hosts: QTable, *, edges: Edges, **details: Any) -> Self:
        """Join the grids of single stars or of groups, for a law that depends on the star.

        Parameters
        ----------
        hosts : table or dict
            ``probability``, a grid in each row; ``star_mass``, ``metallicity`` ([Fe/H]) or both;
            and for groups, ``n_stars``. Give a group's mean, and unless its stars are all alike
            their standard deviation, as ``star_mass_scatter`` or ``metallicity_scatter``.
        edges, **details
            As for the class.

        Returns
        -------
        Selection
        """
        grids = table_column(hosts, "probability", "hosts")
        grids = _checked_chances(grids, (len(grids), *Plane.checked(edges).shape))
        given = hosts["n_stars"] if "n_stars" in hosts.keys() else [1] * len(grids)  # noqa: SIM118
        counts = np.array([_validate.count(n, "n_stars") for n in given])
        properties = host_properties(hosts, "the hosts")
        properties |= {f"{name}_scatter": x for name, x in _scatters(hosts).items()}
        _validate.same_length(probability=grids[:, 0, 0], n_stars=counts, **properties)
        units = {name: u.Msun for name in properties if name.startswith("star_mass")}
        table = QTable({"n_stars": counts, **properties, "probability": grids}, units=units)
        mean = np.average(grids, axis=0, weights=counts)
        return cls(edges=edges, probability=mean, n_stars=counts.sum(), hosts=table, **details)

    @cached_property
    def plane(self) -> Plane:
        """The edges as plain logarithms, for the library's own use."""
        return Plane.checked(self.edges)

    @property
    def finest(self) -> "Selection":
        """The cells on which to compute: ``finer`` if there is one, or else its own."""
        return self.finer or self

    def host_classes(self, needed: tuple[str, ...]) -> HostClasses:
        """Return the groups of stars, or all as one if none of their properties is needed."""
        if not needed:
            return HostClasses(np.array([float(self.n_stars)]), {}, self.probability[None])
        known = {} if self.hosts is None else host_properties(self.hosts, "the hosts")
        if self.hosts is None or not known.keys() >= set(needed):
            raise DataError(
                f"The law depends on {' and '.join(needed)}, which this selection does not tell "
                "apart. Build it with Selection.from_hosts, or with selection_function and, for "
                "the metallicity, by_metallicity=True."
            )
        counts, grids = (np.asarray(self.hosts[x], float) for x in ("n_stars", "probability"))
        classes = HostClasses(counts, {name: known[name] for name in needed}, grids)
        for name, scatter in _scatters(self.hosts).items():
            if name in needed:
                classes = classes.split(name, np.resize(scatter, len(classes.n_stars)))
        return classes

    def checked_bins(self, edges: Edges) -> Plane:
        """Return bins that lie within the grid, on its axes."""
        bins, own = Plane.checked(edges), self.plane
        if bins.names != own.names:
            raise DataError(
                f"The selection is over {' and '.join(own.names)}, so the edges must be too, and "
                f"not over {' and '.join(bins.names)}."
            )
        for name, inner, outer in zip(own.names, bins[1:], own[1:], strict=True):
            if inner[0] < outer[0] - SAME_EDGE or inner[-1] > outer[-1] + SAME_EDGE:
                given = bins.in_units_of(edges)[name]
                covered = self.edges[name].to(given.unit)
                raise DataError(
                    f"The edges of {name} run from {range_text(given)}, but the selection "
                    f"covers only {range_text(covered)}. Narrow them, or widen the selection."
                )
        return bins

    def completeness(self, edges: Edges) -> FloatArray:
        """Return the mean probability in other bins, for companions spread evenly in the logs.

        Within a cell, the probability slopes as the neighbouring cells suggest.

        Parameters
        ----------
        edges : dict of Quantity
            On the same axes, and within the grid.

        Returns
        -------
        ndarray
        """
        return self.finest.plane.mean_chance(self.checked_bins(edges), self.finest.probability)

    def rebinned(self, edges: Edges) -> Self:
        """Return the selection in other cells. It keeps those it was made on, as ``finer``.

        Parameters
        ----------
        edges : dict of Quantity
            On the same axes, and within the grid.

        Returns
        -------
        Selection
        """
        source, bins = self.finest, self.checked_bins(edges)
        cells, error, hosts = source.plane, source.probability_error, source.hosts
        if error is not None:
            error = np.sqrt(cells.sum_into(bins, (error * cells.areas) ** 2, power=2)) / bins.areas
        if hosts is not None:
            hosts = hosts.copy()
            hosts["probability"] = cells.mean_chance(bins, np.asarray(hosts["probability"]))
        edges, mean = bins.in_units_of(edges), cells.mean_chance(bins, source.probability)
        result = replace(self, edges=edges, probability=mean, probability_error=error, hosts=hosts)
        object.__setattr__(result, "finer", source)
        return result

    def _summary(self) -> tuple[str, Rows]:
        rows = [(name, f"{len(x) - 1} cells, {range_text(x)}") for name, x in self.edges.items()]
        low, high = self.probability.min(), self.probability.max()
        rows.append(("probability", f"{low:.3g} to {high:.3g}"))
        if self.search:
            rows.append(("search", self.search))
        return f"Selection function of {self.n_stars:,} stars", rows
