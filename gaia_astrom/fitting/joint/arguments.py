"""The argument ``rv``, checked and brought to one form."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

import astropy.units as u
import numpy as np

from gaia_astrom._time import from_days
from gaia_astrom.errors import DataError, warn
from gaia_astrom.fitting.settings import MAX_ORBITS, FitSettings
from gaia_astrom.observation import EpochAstrometry, RadialVelocities, VelocityOrbit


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


def _merge(parts: Sequence[RadialVelocities]) -> RadialVelocities:
    """Join sets. They never share a zero point, so a repeated name gets its set's number."""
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
    return RadialVelocities(
        time=from_days(days),
        velocity=velocity << u.m / u.s,
        velocity_error=error << u.m / u.s,
        instrument=np.concatenate(names),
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


def settings_for(
    settings: FitSettings,
    sets: Sequence[EpochAstrometry],
    measured: RadialVelocities | None,
    published: Sequence[VelocityOrbit],
) -> FitSettings:
    """Refuse options that do not go with what ``rv`` is; published orbits set ``n_orbits``."""
    options = (settings.rv_jitter, settings.rv_trend, settings.rv_amplitude)
    if measured is None and options != ("fit", False, "tied"):
        raise DataError(
            "rv_jitter, rv_trend and rv_amplitude need measured velocities: "
            "pass rv=RadialVelocities(...), or leave them out."
        )
    if not sets[0].meta.get("absolute", True):
        raise DataError(
            "obs holds only corrections to a catalogue solution, but velocities need the whole "
            "parallax. Read it again with its catalogue solution."
        )
    if not published:
        return settings
    if settings.n_orbits not in (1, len(published)) or len(published) > MAX_ORBITS:
        raise DataError(
            f"rv has {len(published)} published orbits, and n_orbits is {settings.n_orbits!r}. "
            f"Give one VelocityOrbit for each planet, up to {MAX_ORBITS}, and leave n_orbits out."
        )
    return replace(settings, n_orbits=len(published))


def check_velocities(rv: RadialVelocities, settings: FitSettings) -> bool:
    """Raise if the velocities can tell nothing; warn, and return True, if an instrument cannot."""
    counts = np.bincount(rv.arrays.instrument)
    if settings.rv_jitter != "fit" and len(settings.rv_jitter) not in (1, len(counts)):
        raise DataError(
            f"rv_jitter has {len(settings.rv_jitter)} values for {len(counts)} instruments. "
            "Give one speed for all, or a dict with one for each."
        )
    n_epochs = len(set(zip(rv.arrays.instrument.tolist(), rv.arrays.days.tolist(), strict=True)))
    if n_epochs <= len(counts) + settings.rv_trend:
        raise DataError(
            f"The velocities say nothing of an orbit: each instrument's offset absorbs one point"
            f"{', and the trend another' if settings.rv_trend else ''}, which leaves none of "
            f"{n_epochs}. Add velocities, or give one name to instruments that share a zero point."
        )
    lone = [name for name, count in zip(rv.instruments, counts, strict=True) if count == 1]
    if lone:
        warn(
            f"Instrument {', '.join(map(repr, lone))} has only one point, which its offset "
            "absorbs: that velocity says nothing of the orbit. If it shares another instrument's "
            "zero point, give it that name."
        )
    return bool(lone)
