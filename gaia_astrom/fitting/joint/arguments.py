"""The argument ``rv``, checked and brought to one form."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations

import astropy.units as u
import numpy as np
from numpy.typing import ArrayLike

from gaia_astrom._time import from_days
from gaia_astrom._validate import describe_rows
from gaia_astrom.errors import DataError, warn
from gaia_astrom.fitting.settings import MAX_VELOCITY_ORBITS, FitSettings
from gaia_astrom.model import activity_columns, velocity_design
from gaia_astrom.observation import Nights, RadialVelocities, VelocityOrbit, number_nights

# Exposures within so many days, and within this share of the shortest period, are one velocity.
_NIGHT, _NIGHT_CYCLES = 0.5, 0.25
_MATTERS = 1.1
_SAME_EXPOSURE, _SAME_VALUE = 0.02, 0.2  # In days, as times may be on other scales, and in errors.


def as_velocities(
    parts: Sequence[RadialVelocities | VelocityOrbit],
) -> tuple[RadialVelocities | None, tuple[VelocityOrbit, ...]]:
    """Return the measured velocities as one set, or else the published orbits."""
    measured = [part for part in parts if isinstance(part, RadialVelocities)]
    published = tuple(part for part in parts if isinstance(part, VelocityOrbit))
    if measured and published:
        raise DataError(
            "rv mixes velocities and a published orbit, which could count the same measurements "
            "twice. Give one or the other."
        )
    if not measured:
        return None, published
    return measured[0] if len(measured) == 1 else _merge(measured), ()


def _warn_of_repeats(one: RadialVelocities, other: RadialVelocities) -> None:
    """Warn of exposures that two sets share, whatever their zero points."""
    (days, values, errors, _), (other_days, other_values, *_) = one.arrays, other.arrays
    order = other_days.argsort()
    nearest = order[np.searchsorted((other_days[order][1:] + other_days[order][:-1]) / 2, days)]
    same = abs(days - other_days[nearest]) < _SAME_EXPOSURE
    apart = (values - other_values[nearest])[same]
    if len(apart) > 3 and np.median(abs(apart - np.median(apart)) / errors[same]) < _SAME_VALUE:
        warn(
            f"Two sets of velocities seem to share {len(apart)} measurements, which then count "
            "twice and make errors too small. Give only one of them."
        )


def _merge(parts: Sequence[RadialVelocities]) -> RadialVelocities:
    """Join sets. They never share a zero point, so a repeated name gets its set's number."""
    for one, other in combinations(parts, 2):
        _warn_of_repeats(one, other)
    uses = Counter(name for part in parts for name in part.instruments)
    taken, names = set(uses), []
    for number, part in enumerate(parts):
        own = []
        for name in part.instruments:
            if uses[name] > 1:
                while name in taken:
                    name = f"{name}_{number}"
                taken.add(name)
            own.append(name)
        names.append(np.array(own)[part.arrays.instrument])
    days, velocity, error = (np.concatenate([part.arrays[j] for part in parts]) for j in range(3))
    activity = {
        index: np.concatenate([x.activity.get(index, np.full(len(x), np.nan)) for x in parts])
        for index in {index: 0 for part in parts for index in part.activity}
    }
    return RadialVelocities(
        time=from_days(days),
        velocity=velocity << u.m / u.s,
        velocity_error=error << u.m / u.s,
        instrument=np.concatenate(names),
        meta={"activity": activity} if activity else None,
    )


def jitter_in_order(jitter: object, rv: RadialVelocities | None) -> object:
    """Turn jitters given by name into a list in the order of the instruments."""
    if not isinstance(jitter, Mapping) or rv is None:
        return jitter
    if set(jitter) != set(rv.instruments):
        raise DataError(
            f"rv_jitter names {sorted(map(str, jitter))}, but the instruments are "
            f"{list(rv.instruments)}. Give one speed for each."
        )
    return [jitter[name] for name in rv.instruments]


def with_activity(
    rv: RadialVelocities, activity: str | Sequence[str] | Mapping[str, ArrayLike]
) -> tuple[RadialVelocities, tuple[str, ...]]:
    """Return the velocities, holding any indices that were given as arrays, and their names."""
    if isinstance(activity, Mapping):
        given: dict[str, np.ndarray] = {}
        for name, values in activity.items():
            given[str(name)] = np.ma.filled(np.ma.asarray(values, dtype=float), np.nan)
            if np.shape(values) != (len(rv),):
                raise DataError(
                    f"rv_activity[{name!r}] has the shape {np.shape(values)}, but needs a value, "
                    f"or NaN, for each of the {len(rv)} velocities."
                )
        rv = rv.replace(meta=rv.meta | {"activity": rv.activity | given})
        return rv, tuple(given)
    if isinstance(activity, np.ndarray):
        raise DataError('Give rv_activity an array under a name, as {"S": values}.')
    names = tuple(activity) if isinstance(activity, list | tuple) else (activity,)
    for name in names:
        if not isinstance(name, str) or name not in rv.activity:
            raise DataError(
                f"rv_activity names {name!r:.60}, but the velocities' indices are "
                f"{list(rv.activity)}. Name one of those, or give {{name: values}}."
            )
    return rv, tuple(dict.fromkeys(names))


def night_length(rv: RadialVelocities, shortest_period: float) -> float:
    """Return in days how long a run of exposures counts as one velocity; 0 if too few share one."""
    longest = min(_NIGHT, shortest_period * _NIGHT_CYCLES)
    # Were all jitter shared, the variance of a mean would be larger by this factor (Kish 1965).
    excess = np.sum(np.bincount(number_nights(rv.arrays, longest)) ** 2) / len(rv)
    return longest if excess > _MATTERS else 0.0


def with_published(settings: FitSettings, published: Sequence[VelocityOrbit]) -> FitSettings:
    """Return settings that fit at least the published orbits."""
    wanted = len(published) if settings.n_orbits == 1 else settings.n_orbits
    if len(published) > (
        MAX_VELOCITY_ORBITS if isinstance(wanted, str) else min(wanted, MAX_VELOCITY_ORBITS)
    ):
        raise DataError(
            f"rv has {len(published)} published orbits, and n_orbits is {settings.n_orbits!r}. "
            f"Give one VelocityOrbit for each planet, up to {MAX_VELOCITY_ORBITS}, and leave "
            "n_orbits out."
        )
    return replace(settings, n_orbits=wanted)


def check_velocities(rv: RadialVelocities, settings: FitSettings, *, alone: bool) -> bool:
    """Raise if the velocities can tell nothing; warn, and return True, if an instrument cannot."""
    nights = Nights(rv.arrays, settings.rv_night, ())
    days, _, _, instrument = nights.arrays
    counts = np.bincount(instrument)
    if settings.rv_jitter != "fit" and len(settings.rv_jitter) not in (1, len(counts)):
        raise DataError(
            f"rv_jitter has {len(settings.rv_jitter)} values for {len(counts)} instruments. "
            "Give one speed for all, or a dict with one for each."
        )
    n_epochs = len(set(zip(instrument.tolist(), days.tolist(), strict=True)))
    if n_epochs <= len(counts) + settings.rv_trend:
        raise DataError(
            f"The velocities say nothing of an orbit: each instrument's offset absorbs one point"
            f"{', and the trend another' if settings.rv_trend else ''}, which leaves none of "
            f"{n_epochs}. Add velocities, or give one name to instruments that share a zero point."
        )
    design = nights.mean(np.array([*velocity_design(rv, days.mean(), settings).values()]))
    slopes = activity_columns(rv, settings)
    varying = {index for index, _ in slopes}
    if set(settings.rv_activity) - varying or (
        varying and np.linalg.matrix_rank(design.T / abs(design).max(axis=1), 1e-8) < len(design)
    ):
        raise DataError(
            f"The slopes with {', '.join(settings.rv_activity)} cannot all be fitted: an index is "
            "constant, repeats another, or has too few values. Leave it out of rv_activity."
        )
    for index, name in slopes:
        own = rv.arrays.instrument == rv.instruments.index(name)
        if (absent := own & ~np.isfinite(np.asarray(rv.activity[index], dtype=float))).any():
            raise DataError(
                f"{name!r} has no value of {index} in {describe_rows(absent)} (from 0). Their "
                "activity would stay in, and can pass for an orbit. Leave those velocities out."
            )
    needed = len(design) + 5 * (settings.n_orbits if isinstance(settings.n_orbits, int) else 1)
    needed -= len(settings.priors)
    if alone and n_epochs <= needed:
        raise DataError(
            f"Too few velocities: {n_epochs} nights cannot determine {needed} parameters. Add "
            "astrometry, priors or more velocities, or fit fewer orbits."
        )
    lone = [name for name, count in zip(rv.instruments, counts, strict=True) if count == 1]
    if lone:
        warn(
            f"Instrument {', '.join(map(repr, lone))} has only one point, which its offset "
            "absorbs: that velocity says nothing of the orbit. If it shares another instrument's "
            "zero point, give it that name."
        )
    return bool(lone)
