"""The front door: from measurements to an orbit."""

from typing import Any, Literal

import astropy.units as u

from gaia_astrom.fitting.astrometric.problem import Problem
from gaia_astrom.fitting.astrometric.solve import solve
from gaia_astrom.fitting.astrometric.space_motion import build_problem
from gaia_astrom.fitting.data_sets import as_data_sets, warn_of_mismatch
from gaia_astrom.fitting.joint.arguments import (
    as_velocities,
    check_velocities,
    jitter_in_order,
    settings_for,
)
from gaia_astrom.fitting.results.orbit_fit import OrbitFit
from gaia_astrom.fitting.results.solution import Solution
from gaia_astrom.fitting.settings import FitSettings
from gaia_astrom.observation import EpochAstrometry, RadialVelocities, VelocityOrbit


def fit_orbit(
    obs: EpochAstrometry | list[EpochAstrometry],
    *,
    period_range: Any = None,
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
    rv_jitter: Any = "fit",
    rv_trend: bool = False,
    rv_amplitude: Literal["tied", "free"] = "tied",
    outliers: Literal["report", "drop"] = "report",
    radial_velocity: u.Quantity | None = None,
    frame_prior: tuple[u.Quantity, u.Quantity] | None = None,
) -> OrbitFit:
    """Search a star's epoch astrometry for an orbit, and fit it (Perryman et al. 2014, app. A).

    Parameters
    ----------
    obs : EpochAstrometry or list of them
        The measurements of one star. Several sets, such as Hipparcos's and Gaia's, are fitted with
        one space motion, referred to the origin and the epoch of the most precise one.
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
    sets = as_data_sets(obs)
    measured, published = (None, ()) if rv is None else as_velocities(rv)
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
    )
    if rv is not None or (settings.rv_jitter, rv_trend, rv_amplitude) != ("fit", False, "tied"):
        settings = settings_for(settings, sets, measured, published)
    problem = build_problem(
        sets, radial_velocity=settings.radial_velocity, frame_prior=settings.frame_prior
    )
    warn_of_mismatch(sets)
    solution = _solve(problem, settings, measured, published)
    if not sets[0].meta.get("absolute", True):
        solution = solution._replace(flags=(*solution.flags, "corrections_only"))
    return OrbitFit(
        observations=sets,
        settings=settings,
        solution=solution,
        rv=measured,
        velocity_orbits=published,
    )


def _solve(
    problem: Problem,
    settings: FitSettings,
    measured: RadialVelocities | None,
    published: tuple[VelocityOrbit, ...],
) -> Solution:
    """Choose the fit. One of astrometry alone loads none of the velocities' kernels."""
    if published:
        from gaia_astrom.fitting.joint.published_orbit import solve_known

        return solve_known(problem, published, settings)
    if measured is None:
        return solve(problem, settings)
    from gaia_astrom.fitting.joint.solve import solve_joint

    lone = check_velocities(measured, settings)
    solution = solve_joint(problem, measured.arrays, settings)
    return solution._replace(flags=solution.flags + ("single_velocity",) * lone)
