"""A population that follows a law: its priors, and its share in the likelihood."""

from collections.abc import Callable, Mapping

import astropy.units as u
import numpy as np

from gaia_astrom import _validate
from gaia_astrom._types import BoolArray, FloatArray
from gaia_astrom.errors import DataError
from gaia_astrom.occurrence import AXIS_UNITS, OWN, Law, Plane, centres
from gaia_astrom.population.candidates import Candidates, Points, cell_numbers
from gaia_astrom.population.domain import Domain
from gaia_astrom.priors import Known, LogUniform, Normal, Uniform, as_text, is_fixed

TWIN = "twin_"

_ALIKE = 1e-4  # In solar masses, or in dex.


def default_priors(law: Law, bins: Plane) -> dict[str, Known]:
    """Return wide priors for all that is built in."""
    x, built_in = law.axes[0], [f"{name}_slope" for name in law.depends_on]
    priors: dict[str, Known] = {
        f"{x}_break": LogUniform(*bins.edges[x][[0, -1]]),
        f"{x}_rise": Uniform(0.1, 8),
    }
    names = built_in if law.form == OWN else law.parameter_names
    return {name: priors.get(name, Uniform(-5, 5)) for name in names}


def twin_priors(law: Law) -> dict[str, Known]:
    """Return those of twins. An even spread in mass ratio is an even one in apparent mass."""
    priors: dict[str, Known] = dict.fromkeys(law.parameter_names, Normal(0, 0.5))
    return priors | {f"{law.axes[1]}_slope": Normal(1, 0.5)}


def parameter_unit(law: Law, name: str) -> u.UnitBase:
    """Return the unit in which a law takes a parameter."""
    is_break = law.form != OWN and name.endswith("_break")
    return AXIS_UNITS[law.axes[0]] if is_break else u.one


def _quantile_function(law: Law, name: str, known: Known) -> Callable[[FloatArray], FloatArray]:
    from scipy.special import ndtri

    unit, label = parameter_unit(law, name), f"The prior of {name}"

    def plain(value: object) -> float:
        if unit == u.one:
            return _validate.number(value, label)
        return _validate.positive_scalar(value, unit, label)

    if is_fixed(known):
        value = plain(known)
        return lambda share: np.full(len(share), value)
    if isinstance(known, Normal) and unit == u.one:
        mean, sigma = plain(known.mean), plain(known.sigma)
        return lambda share: mean + sigma * ndtri(share)
    if not isinstance(known, Uniform | LogUniform):
        raise DataError(f"{label} cannot be {as_text(known)}. Use Uniform or LogUniform.")
    low, high = plain(known.low), plain(known.high)
    if isinstance(known, Uniform):
        return lambda share: low + (high - low) * share
    return lambda share: low * (high / low) ** share


def try_priors(law: Law, priors: Mapping[str, Known], bins: Plane) -> None:
    """Work out a law once, so that a mistake in it is found before a long search."""
    if absent := [name for name in law.parameter_names if name not in priors]:
        raise DataError(
            f"The law's argument {absent[0]} has no prior. Give it one, as in "
            f"priors={{'{absent[0]}': ga.priors.Uniform(-3, 3)}}, or a fixed number."
        )
    middle = np.full(1, 0.5)
    values = {x: _quantile_function(law, x, known)(middle) for x, known in priors.items()}
    places = dict(zip(law.axes, (np.exp(bins.x[:, None]), np.exp(bins.y)), strict=True))
    law.shape(values | places | {"star_mass": 2 * middle, "metallicity": 0 * middle})


class LawTerm:
    """A law on some of the fine cells. Its state is the quantile of each free parameter's prior.

    Methods take a row of states for each chain. Only the ``allowed`` candidates can belong to it.
    """

    def __init__(
        self,
        law: Law,
        priors: Mapping[str, Known],
        domain: Domain,
        candidates: Candidates,
        points: Points,
        cells: BoolArray,
        allowed: BoolArray,
    ) -> None:
        self.law, self._points, fine = law, points, domain.fine
        self._quantiles = {x: _quantile_function(law, x, priors[x]) for x in law.parameter_names}
        self.free = [name for name in law.parameter_names if not is_fixed(priors[name])]
        self._allowed = allowed[points.owner] & cells.flat[cell_numbers(fine, points.x, points.y)]
        hosts = {x: candidates.hosts[x][points.kept][points.owner] for x in law.host_properties}
        places = dict(zip(law.axes, (np.exp(points.x), np.exp(points.y)), strict=True)) | hosts
        self._at_points = {name: x[self._allowed] for name, x in places.items()}

        classes = domain.selection.host_classes(law.host_properties)
        for name in law.depends_on:
            if f"{name}_slope" in self.free and np.ptp(classes.properties[name]) < _ALIKE:
                raise DataError(
                    f"All the survey's stars have one {name}, so they cannot show how the rate "
                    "depends on it. Leave it out of depends_on."
                )
        self._rows, self._columns = np.ix_(cells.any(axis=1), cells.any(axis=0))
        x, y = np.exp(centres(fine.x))[self._rows], np.exp(centres(fine.y))[self._columns]
        self._at_cells = dict(zip(law.axes, (x, y), strict=True))
        self._at_cells |= {name: x[:, None, None] for name, x in classes.properties.items()}
        chance = domain.selection.plane.mean_chance(fine, classes.probability)
        found = classes.n_stars[:, None, None] * chance * fine.areas
        self._found, self._shape = found[:, self._rows, self._columns], fine.shape
        self._host_shares = classes.n_stars / classes.n_stars.sum()

    def values(self, states: FloatArray) -> dict[str, FloatArray]:
        """Return every parameter, free or fixed."""
        shares, unused = dict(zip(self.free, states.T, strict=True)), np.zeros(len(states))
        return {name: at(shares.get(name, unused)) for name, at in self._quantiles.items()}

    def _over_hosts(
        self, values: dict[str, FloatArray], size: int, weight: FloatArray
    ) -> FloatArray:
        """Return the law in each cell, summed over hosts with a weight for each host and cell."""
        given = self._at_cells | {name: x[:, None, None, None] for name, x in values.items()}
        shape = np.asarray(self.law.shape(given))
        factor = np.broadcast_to(self.law.host_factor(given), (size, len(weight), 1, 1))
        if shape.ndim > 2 and shape.shape[-3] > 1:  # A user's law that takes the star.
            return (shape * factor * weight).sum(axis=1)
        summed = np.tensordot(factor[..., 0, 0], weight, 1)[:, None]
        return np.broadcast_to(shape * summed, (size, 1, *self._found.shape[1:]))[:, 0]

    def detections(self, states: FloatArray) -> FloatArray:
        """Return the number that the survey should have found, for a scale of 1."""
        return self._over_hosts(self.values(states), len(states), self._found).sum(axis=(1, 2))

    def densities(self, states: FloatArray) -> FloatArray:
        """Return the law on all fine cells, for the survey's mean star and a scale of 1."""
        result, weight = np.zeros((len(states), *self._shape)), self._host_shares[:, None, None]
        result[:, self._rows, self._columns] = self._over_hosts(
            self.values(states), len(states), weight
        )
        return result

    def likelihoods(self, states: FloatArray) -> FloatArray:
        """Return each candidate's, if the law is scaled to give one detection."""
        values = self.values(states)
        given = self._at_points | {name: x[:, None] for name, x in values.items()}
        at_points = np.zeros((len(states), len(self._allowed)))
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            at_points[:, self._allowed] = self.law.shape(given) * self.law.host_factor(given)
            found = self._over_hosts(values, len(states), self._found).sum(axis=(1, 2))
            result = self._points.sums(at_points) / found[:, None]
        return np.nan_to_num(result, posinf=0.0)
