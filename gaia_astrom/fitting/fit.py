"""The front door: from measurements to an orbit."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Literal

import astropy.units as u
import numpy as np

from gaia_astrom.fitting.astrometric.problem import Problem
from gaia_astrom.fitting.astrometric.solve import solve
from gaia_astrom.fitting.astrometric.space_motion import build_problem
from gaia_astrom.fitting.data_sets import sort_containers, warn_of_data_sets
from gaia_astrom.fitting.joint.arguments import (
    as_velocities,
    check_velocities,
    jitter_in_order,
    settings_for,
)
from gaia_astrom.fitting.other_data import refit_with_all_data
from gaia_astrom.fitting.results.orbit_fit import OrbitFit
from gaia_astrom.fitting.results.solution import Solution
from gaia_astrom.fitting.settings import FitSettings, QuantityPair
from gaia_astrom.observation import EpochAstrometry, RadialVelocities, VelocityOrbit

_MOST_ANCHORS = 3
_NEGLIGIBLE = 0.1  # In standard errors: the most that the linearisation may move a parameter.


def fit_orbit(
    obs: EpochAstrometry | Sequence[object],
    *,
    period_range: QuantityPair | None = None,
    oversample: float = 20,
    eccentricity_prior: tuple[float, float] | None = (1, 3),
    jitter: u.Quantity | Literal[0, "fit"] = 0,
    search: Literal["fast", "exhaustive"] = "fast",
    n_orbits: int | Literal["auto"] = 1,
    rv: RadialVelocities
    | VelocityOrbit
    | list[RadialVelocities]
    | list[VelocityOrbit]
    | None = None,
    rv_jitter: u.Quantity | Mapping[str, u.Quantity] | Literal[0, "fit"] = "fit",
    rv_trend: bool = False,
    rv_amplitude: Literal["tied", "free"] = "tied",
    outliers: Literal["report", "drop"] = "report",
    radial_velocity: u.Quantity | None = None,
    frame_prior: tuple[u.Quantity, u.Quantity] | None = None,
    colour_term: bool = False,
    noise: Literal["gaussian", "robust"] = "gaussian",
) -> OrbitFit:
    """Search a star's epoch astrometry for an orbit, and fit it (Perryman et al. 2014, app. A).

    Parameters
    ----------
    obs : EpochAstrometry or list of them
        The measurements of one star. Several sets, such as Hipparcos's and Gaia's, are fitted with
        one space motion, referred to the origin and the epoch of the most precise one.
        The list may also hold what ``rv`` takes.
    period_range : pair of Quantity [time], optional
        The shortest and longest period; by default 10 d and 62.5 yr.
    oversample : float, optional
        The grid's step in frequency is 1 / (oversample × time span).
    eccentricity_prior : pair of float or None, optional
        The shapes of a Beta distribution, each at least 1. None gives pure least squares.
    jitter : Quantity [angle] or "fit", optional
        Scatter added in quadrature to every error: one value, or one for each data set. ``"fit"``
        finds each set's by maximum likelihood. Never pass Gaia's excess noise: it holds the orbit.
    search : {"fast", "exhaustive"}, optional
        ``"exhaustive"`` minimises at every frequency, as the paper does, and is the reference.
        ``fit_orbit(obs, **gaia_astrom.fitting.PAPER)`` takes all of the paper's settings.
    n_orbits : {1, 2, 3, "auto"}, optional
        ``"auto"`` keeps a second and a third orbit if their false-alarm probability is below 10⁻³.
    rv : RadialVelocities, VelocityOrbit, or a list of either, optional
        Velocities are searched and fitted together with the positions, and settle the ascending
        node. Each instrument, and each member of a list, has its own offset. A published orbit,
        one for each planet, takes the place of the search: only the inclination and the node
        are free, and ``detected`` says whether the astrometry shows it.
    rv_jitter : "fit", Quantity [speed] or dict, optional
        Scatter added in quadrature to the velocities' errors: fitted for each instrument, one
        value for all, or a value for each instrument's name.
    rv_trend : bool, optional
        Whether to fit a steady acceleration to the velocities.
    rv_amplitude : {"tied", "free"}, optional
        ``"tied"`` takes the star to be the photocentre, so that K follows from the orbit on the
        sky. ``"free"`` allows for a companion's light: see `OrbitFit.flux_ratio`.
    outliers : {"report", "drop"}, optional
        Positions that fit no orbit are listed in the result; ``"drop"`` also leaves them out.
    radial_velocity : Quantity [speed], optional
        The barycentre's, to remove its perspective acceleration. If several data sets come without
        it, it is fitted, with a prior of 0 ± 150 km/s.
    frame_prior : pair of Quantity [angle, angle / time], optional
        Standard deviations of the offset and the spin between the frames of the data sets. By
        default the frames are taken to be the same.
    colour_term : bool, optional
        Whether to fit ``colour_correction``, the error of the effective wavenumber that Gaia
        assumed for the star, under ESA's prior of 0 ± 0.085 / µm. It needs ``obs.colour_factor``.
    noise : {"gaussian", "robust"}, optional
        ``"robust"`` also fits the scale of the positions' errors, outliers, and errors that the
        transits of one visit share, in place of ``jitter`` and any stated correlation. Its
        false-alarm probability holds for such noise. See `OrbitFit.noise`.

    Returns
    -------
    OrbitFit
        The best orbit, whether or not it is real: see ``detected`` and ``flags``. With
        ``rv``, ``delta_chi2`` and ``false_alarm_probability`` are of both data sets together;
        see also ``velocities``, ``node_settled`` and ``seen_in_astrometry``.

    Raises
    ------
    DataError
        For bad options, too few epochs, or scans that cannot determine a star's motion.
    """
    sets, velocities, others = sort_containers(obs, rv)
    measured, published = as_velocities(velocities)
    settings = FitSettings.from_options(
        period_range=period_range,
        oversample=oversample,
        eccentricity_prior=eccentricity_prior,
        jitter=jitter,
        search=search,
        n_orbits=n_orbits,
        outliers=outliers,
        radial_velocity=radial_velocity,
        frame_prior=frame_prior,
        rv_jitter=jitter_in_order(rv_jitter, measured),
        rv_trend=rv_trend,
        rv_amplitude=rv_amplitude,
        colour_term=colour_term,
        noise=noise,
    )
    if velocities or (settings.rv_jitter, rv_trend, rv_amplitude) != ("fit", False, "tied"):
        settings = settings_for(settings, sets, measured, published)
    linearise = partial(
        build_problem,
        sets,
        radial_velocity=settings.radial_velocity,
        frame_prior=settings.frame_prior,
        colour_term=settings.colour_term,
    )
    problem = linearise()
    warn_of_data_sets(sets, colour_term=colour_term)
    lone = measured is not None and check_velocities(measured, settings)
    solution = _solve(problem, settings, measured, published, others)
    # A large orbit drags a single star's radial velocity so far that it makes a poor anchor.
    for _ in range(_MOST_ANCHORS if "radial_velocity" in problem.names else 0):
        anchor = tuple(solution.linear[:6].tolist())
        exact = linearise(anchor=anchor)
        before, after = (x.residuals(solution.linear, solution.orbits) for x in (problem, exact))
        if np.linalg.norm(problem.noise(solution.jitter).whiten(after - before)) < _NEGLIGIBLE:
            break
        problem = exact
        solution = _solve(problem, settings, measured, published, others)._replace(anchor=anchor)
    if lone:
        solution = solution._replace(flags=(*solution.flags, "single_velocity"))
    if not sets[0].meta.get("absolute", True):
        solution = solution._replace(flags=(*solution.flags, "corrections_only"))
    return OrbitFit(
        observations=sets,
        settings=settings,
        solution=solution,
        rv=measured,
        velocity_orbits=published,
        other_data=others,
    )


def _solve(
    problem: Problem,
    settings: FitSettings,
    measured: RadialVelocities | None,
    published: tuple[VelocityOrbit, ...],
    others: tuple[object, ...],
) -> Solution:
    """Choose the fit. That of astrometry alone builds no model, and loads no other kernels."""
    if published:
        from gaia_astrom.fitting.joint.published_orbits import solve_with_published

        found = solve_with_published(problem, published, settings)
    elif measured is not None:
        from gaia_astrom.fitting.joint.measured_velocities import solve_with_velocities

        found = solve_with_velocities(problem, measured, settings)
    else:
        found = solve(problem, settings)
    containers = [*(published if measured is None else [measured]), *others]
    return refit_with_all_data(problem, containers, settings, found) if others else found
