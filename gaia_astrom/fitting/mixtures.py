"""Which kinds of data go together, and the range of period that follows from them."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from gaia_astrom._time import DAYS_PER_YEAR, days_at, julian_year
from gaia_astrom.errors import DataError
from gaia_astrom.fitting.modelling import Data, build_model, companions_of, least_orbits
from gaia_astrom.fitting.settings import MAX_VELOCITY_ORBITS, FitSettings
from gaia_astrom.model import Model, RelativeTerm
from gaia_astrom.observation import (
    CatalogueAcceleration,
    CatalogueOrbit,
    CompanionVelocities,
    EpochAstrometry,
    HipparcosGaiaMotions,
    RelativeAstrometry,
)

_GAIA_ROWS = (CatalogueOrbit, CatalogueAcceleration)
_LONGEST_UNSEEN = 1000 * DAYS_PER_YEAR  # Of a companion that only accelerates its star.
# An imaged companion's semimajor axis is from a half to so many times its separation, and the
# pair's mass is within this range of solar masses.
_FORESHORTENED, _MASSES = 20.0, (0.05, 300.0)
_NEAREST, _FARTHEST = 300.0, 1.0  # The parallaxes allowed for, in mas, while there is none.
_SAME_NIGHT, _SAME_PLACE = 5.0, 0.1  # In days, as epochs are often rounded years, and in errors.


def check_mixture(sets: Sequence[EpochAstrometry], data: Data) -> None:
    """Refuse data that would count twice, that are of two stars, or that determine no orbit."""
    motions = [x for x in data.others if isinstance(x, HipparcosGaiaMotions)]
    rows = [x for x in data.others if isinstance(x, _GAIA_ROWS)]
    early = [x for x in sets if x.arrays.days.min() < days_at(2000.0)]
    if len(motions) > 1 or len(rows) > 1 or (rows and len(early) < len(sets)):
        raise DataError(
            "Gaia's measurements would count twice: a catalogue's solution comes from the same "
            "transits as any other, and as the epochs. Give the epochs, or else one solution."
        )
    if motions and early:
        raise DataError(
            "Hipparcos's measurements would count twice, as its epochs and in the Hipparcos–Gaia "
            "motions. Give the epochs as read_hgca(..., hipparcos=), which uses only their scans"
            f"{', or leave out the motions' * (len(early) < len(sets))}."
        )
    # A source keeps its position from one release to the next, but not always its identifier.
    origins = ((type(x).__name__, x.origin) for x in (*sets, *motions, *rows))
    places = [(kind, origin) for kind, origin in origins if origin is not None]
    for (one, here), (other, there) in combinations(places, 2):
        if (apart := here.separation(there).deg) > 0.1:
            raise DataError(
                f"The {one} and the {other} are of different stars, {apart:.2f} deg apart."
            )
    for pair in combinations((x for x in data.others if isinstance(x, RelativeAstrometry)), 2):
        _refuse_repeats(*pair)
    for each in (x for x in data.others if isinstance(x, CompanionVelocities)):
        lacking = set(each.instruments) - set(() if data.rv is None else data.rv.instruments)
        if each.relative_to == "instrument" and lacking:
            raise DataError(
                f"The companion's velocities from {sorted(lacking)} have no zero point: the star "
                "has none from there. Give both stars' under one instrument's name, or set "
                "relative_to."
            )
    if data.problem is None and data.rv is None:
        named = {*range(len(data.published)), *(k for x in data.others for k in companions_of(x))}
        only_velocities = all(isinstance(x, CompanionVelocities) for x in data.others)
        if not named or only_velocities:
            raise DataError(
                "These data alone determine no orbit. Add velocities of the star or images; for "
                "the mass against the separation, see detectability.acceleration_mass."
            )
        if missing := sorted(set(range(data.n_companions)) - named):
            raise DataError(
                f"Nothing is of companion {missing[0]}, though there are data of a later one. "
                "Number the companions from 0, as in positions.replace(companion=0)."
            )


def _refuse_repeats(one: RelativeAstrometry, other: RelativeAstrometry) -> None:
    first, second = one.arrays, other.arrays
    same = abs(first.days[:, np.newaxis] - second.days) < _SAME_NIGHT
    same &= first.companion[:, np.newaxis] == second.companion
    same &= abs(first.places[:, np.newaxis] - second.places) < _SAME_PLACE * second.errors[:, 0]
    if same.any():
        dates = ", ".join(f"{julian_year(day):.2f}" for day in first.days[same.any(axis=1)][:5])
        raise DataError(
            f"Two sets hold the same positions, which would count twice: those of {dates}. "
            "Keep one of each."
        )


def imaged_periods(model: Model, k: int) -> tuple[float, float] | None:
    """Return the periods in days that a companion's separation allows, if it has positions."""
    rows = [x.arrays for x in model.terms if isinstance(x, RelativeTerm) and k in x.companions]
    if not rows:
        return None
    widest = max(abs(x.places[x.companion == k]).max() for x in rows)
    parallax = model.nonlinear["parallax"].start
    near, far = (parallax, parallax) if parallax > 0 else (_NEAREST, _FARTHEST)
    axes = np.array([widest / 2 / near, _FORESHORTENED * widest / far])
    shortest, longest = DAYS_PER_YEAR * np.sqrt(axes**3 / np.array(_MASSES[::-1]))
    return float(shortest), float(longest)


def _is_double_lined(data: Data) -> bool:
    return any(getattr(each, "relative_to", "") == "instrument" for each in data.others)


def has_distance(data: Data, settings: FitSettings) -> bool:
    """Say whether any positions of a companion can be turned into lengths."""
    model = build_model(data, settings, least_orbits(data, settings))
    known = _is_double_lined(data) or "star_mass" in dict(settings.priors)
    return known or not (model.weighs and np.isnan(model.nonlinear["parallax"].start))


def settings_for_mixture(data: Data, settings: FitSettings, *, range_given: bool) -> FitSettings:
    """Return settings with the number of orbits and the range of period that the data imply."""
    if isinstance(settings.n_orbits, int) and settings.n_orbits < data.n_companions:
        if settings.n_orbits > 1 or data.n_companions > MAX_VELOCITY_ORBITS:
            raise DataError(
                f"The data are of {data.n_companions} companions, but n_orbits is "
                f"{settings.n_orbits}. Leave it out; at most {MAX_VELOCITY_ORBITS} are fitted."
            )
        settings = replace(settings, n_orbits=data.n_companions)
    model = build_model(data, settings, least_orbits(data, settings))
    if _is_double_lined(data) and any(term.sees_sky and term.sees_reflex for term in model.terms):
        settings = replace(settings, rv_amplitude="free")  # A companion with lines is not dark.
    if not has_distance(data, settings):
        raise DataError(
            "Positions alone cannot tell a near, light pair from a far, heavy one. Give the "
            'parallax, as priors={"parallax": ga.priors.Normal(mean, sigma)}, or add the '
            "star's row from read_hgca."
        )
    if range_given:
        return settings
    ends = [*settings.period_range]
    ends += [x[1] for k in range(model.n_orbits) if (x := imaged_periods(model, k))]
    for each in data.others:
        if isinstance(each, CatalogueOrbit):
            ends += [each.values["period"] / 2, each.values["period"] * 2]
        elif isinstance(each, HipparcosGaiaMotions | CatalogueAcceleration):
            ends.append(_LONGEST_UNSEEN)
    return replace(settings, period_range=(min(ends), max(ends)))
