"""The front door: from measurements to an orbit."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Literal

import astropy.units as u
import numpy as np
from numpy.typing import ArrayLike

from gaia_astrom import _validate
from gaia_astrom.errors import DataError
from gaia_astrom.fitting.astrometric.space_motion import build_problem
from gaia_astrom.fitting.data_sets import sort_containers, warn_of_data_sets
from gaia_astrom.fitting.joint import arguments
from gaia_astrom.fitting.mixtures import check_mixture, settings_for_mixture
from gaia_astrom.fitting.modelling import Data
from gaia_astrom.fitting.names import Name, named_priors
from gaia_astrom.fitting.results.orbit_fit import OrbitFit
from gaia_astrom.fitting.settings import MAX_VELOCITY_ORBITS, FitSettings, QuantityPair
from gaia_astrom.fitting.solver import Solver
from gaia_astrom.observation import (
    CompanionVelocities,
    EpochAstrometry,
    RadialVelocities,
    RelativeAstrometry,
    VelocityOrbit,
)
from gaia_astrom.priors import Known

_SHORTEST_IN_VELOCITIES = 1.2  # In days. Nearer to one, every long period has an alias.
_OF_ASTROMETRY = (
    "jitter",
    "search",
    "outliers",
    "radial_velocity",
    "frame_prior",
    "colour_term",
    "noise",
)


def fit_orbit(
    obs: EpochAstrometry | RadialVelocities | Sequence[object],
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
    priors: Mapping[Name, Known] | None = None,
    rv_activity: str | Sequence[str] | Mapping[str, ArrayLike] = (),
    rv_nights: Literal["mean", "separate"] = "mean",
    rv_outliers: Literal["drop", "keep"] = "drop",
) -> OrbitFit:
    """Search a star's epoch astrometry for an orbit, and fit it (Perryman et al. 2014, app. A).

    Parameters
    ----------
    obs : EpochAstrometry, another container, or a list of any
        The measurements of one star. Several sets of epochs, such as Hipparcos's and Gaia's, are
        fitted with one space motion, referred to the origin and the epoch of the most precise one.
        The others are what ``rv`` takes, `RelativeAstrometry`, `HipparcosGaiaMotions`,
        `CatalogueOrbit`, `CatalogueAcceleration` and `CompanionVelocities`. With a companion's
        positions the star's mass is fitted too. Velocities alone give K in place of a0, i and Ω.
    period_range : pair of Quantity [time], optional
        The shortest and longest period; by default 10 d, or 1.2 d for velocities alone, and
        62.5 yr, or as long as images or an acceleration need. A prior on an orbit's period takes
        its place.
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
    n_orbits : int or "auto", optional
        Up to three, or eight with velocities, known ones included. ``"auto"`` keeps each further
        orbit whose false-alarm probability is below 10⁻³.
    rv : RadialVelocities, VelocityOrbit, or a list of either, optional
        Velocities are searched and fitted together with the positions, and settle the ascending
        node. Each instrument, and each member of a list, has its own offset. A published orbit,
        one for each planet, takes the place of the search: only the inclination and the node
        are free, and ``detected`` says whether the astrometry shows it. Any further orbits that
        ``n_orbits`` asks for are searched for beside them.
    rv_jitter : "fit", Quantity [speed] or dict, optional
        Scatter added in quadrature to the velocities' errors: fitted for each instrument, one
        value for all, or a value for each instrument's name.
    rv_trend : bool, optional
        Whether to fit a steady acceleration to the velocities.
    rv_amplitude : {"tied", "free"}, optional
        ``"tied"`` takes the star to be the photocentre, so that K follows from the orbit on the
        sky. ``"free"`` allows for a companion's light: see `OrbitFit.flux_ratio`. With
        images and no velocities, it needs a prior on ``star_mass`` or ``photocentre_ratio``.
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
    priors : dict, optional
        What is already known, by the name of any parameter: ``"period"``, ``("period", k)`` for
        orbit k, or ``("rv_offset", instrument)``; also ``t_conjunction``, ``amplitude``,
        ``star_mass`` and ``companion_mass``. A value fixes the parameter, and a distribution from
        `gaia_astrom.priors` constrains it. The posterior inherits them.
    rv_activity : str, list of str or dict, optional
        Activity indices on which the velocities depend linearly, with a slope for each instrument:
        names in ``rv.activity``, or a dict of arrays with a value for each velocity.
    rv_nights : {"mean", "separate"}, optional
        ``"mean"`` takes an instrument's exposures of one night as one measurement with one jitter.
        A night lasts at most a quarter of the shortest period. They stay apart with
        ``rv_jitter=0``, or if so few share a night that it makes no difference.
    rv_outliers : {"drop", "keep"}, optional
        ``"drop"`` leaves out a night that contradicts the others, or that alone carries an orbit,
        with a warning and a flag. ``velocities.outliers`` lists its rows.

    Returns
    -------
    OrbitFit
        The best orbit, whether or not it is real: see ``detected`` and ``flags``. With
        ``rv``, ``delta_chi2`` and ``false_alarm_probability`` are of both data sets together;
        see also ``velocities``, ``node_settled`` and ``seen_in_astrometry``.

    Raises
    ------
    DataError
        For bad options, too few epochs, scans that cannot determine a star's motion, or a prior
        that the data rule out.
    """
    sets, velocities, others = sort_containers(obs, rv)
    measured, published = arguments.as_velocities(velocities)
    many = bool(velocities or others) and isinstance(n_orbits, int | np.integer) and n_orbits > 1
    settings = FitSettings.from_options(
        period_range=period_range,
        oversample=oversample,
        eccentricity_prior=eccentricity_prior,
        jitter=jitter,
        search=search,
        n_orbits=1 if many else n_orbits,
        outliers=outliers,
        radial_velocity=radial_velocity,
        frame_prior=frame_prior,
        rv_jitter=arguments.jitter_in_order(rv_jitter, measured),
        rv_trend=rv_trend,
        rv_amplitude=rv_amplitude,
        colour_term=colour_term,
        noise=noise,
    )
    if many:
        _validate.choice(n_orbits, (*range(1, MAX_VELOCITY_ORBITS + 1), "auto"), "n_orbits")
        settings = replace(settings, n_orbits=int(n_orbits))
    if priors is not None:
        instruments = () if measured is None else measured.instruments
        settings = replace(settings, priors=named_priors(priors, instruments))
    if published:
        settings = arguments.with_published(settings, published)
    on_sky = bool(sets) or any(not isinstance(each, CompanionVelocities) for each in others)
    if not on_sky and period_range is None:
        settings = replace(
            settings, period_range=(_SHORTEST_IN_VELOCITIES, settings.period_range[1])
        )
    options = (
        settings.rv_jitter,
        rv_trend,
        "tied" if any(isinstance(x, RelativeAstrometry) for x in others) else rv_amplitude,
        rv_nights,
        rv_outliers,
        len(rv_activity) > 0,
    )
    if measured is not None:
        _validate.choice(rv_nights, ("mean", "separate"), "rv_nights")
        _validate.choice(rv_outliers, ("drop", "keep"), "rv_outliers")
        measured, indices = arguments.with_activity(measured, rv_activity)
        settings = replace(settings, rv_activity=indices)
    elif options != ("fit", False, "tied", "mean", "drop", False):
        raise DataError(
            "rv_jitter, rv_trend and rv_amplitude need measured velocities, as do all options that "
            "begin so: pass rv=RadialVelocities(...), or leave them out."
        )
    _check_for_astrometry(sets, settings, on_sky=on_sky, needs_parallax=bool(velocities or others))

    linearise = partial(
        build_problem,
        sets,
        radial_velocity=settings.radial_velocity,
        frame_prior=settings.frame_prior,
        colour_term=settings.colour_term,
    )
    solver, flags = Solver(Data(linearise() if sets else None, measured, published, others)), []
    warn_of_data_sets(sets, colour_term=colour_term)
    if others:
        check_mixture(sets, solver.data)
        settings = settings_for_mixture(solver.data, settings, range_given=period_range is not None)
    if measured is not None:
        if rv_nights == "mean" and any(settings.rv_jitter):
            shortest = solver.blind(settings).period_range[0]
            settings = replace(settings, rv_night=arguments.night_length(measured, shortest))
        flags += ["single_velocity"] * arguments.check_velocities(
            measured, settings, alone=not (sets or others)
        )
    if settings.priors and period_range is not None:
        solver.check_range(settings)
    solution = solver.solve_exactly(settings, linearise)
    if measured is not None or settings.priors:
        settings, solution = solver.with_doubts(settings, solution, drop=rv_outliers == "drop")
    flags += ["corrections_only"] * bool(sets and not sets[0].meta.get("absolute", True))
    return OrbitFit(
        observations=sets,
        settings=settings,
        solution=solution._replace(flags=(*solution.flags, *flags)) if flags else solution,
        rv=measured,
        velocity_orbits=published,
        other_data=others,
    )


def _check_for_astrometry(
    sets: Sequence[EpochAstrometry], settings: FitSettings, *, on_sky: bool, needs_parallax: bool
) -> None:
    if not sets:
        default = FitSettings()
        for name in (*_OF_ASTROMETRY, *["rv_amplitude"] * (not on_sky)):
            if getattr(settings, name) != getattr(default, name):
                raise DataError(f"{name} needs epoch astrometry, and obs has none. Leave it out.")
    elif not sets[0].meta.get("absolute", True):
        names = (name for name, _ in settings.priors)
        if needs_parallax or any(
            x.startswith(("parallax", "amplitude", "companion")) for x in names
        ):
            raise DataError(
                "obs holds only corrections to a catalogue solution, but velocities need the whole "
                "parallax, as do such priors. Read it again with its catalogue solution."
            )
