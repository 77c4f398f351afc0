"""The keys by which users name parameters, and the argument ``priors``."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from typing import TypeAlias

import numpy as np

from gaia_astrom.errors import DataError
from gaia_astrom.model import numbered, unnumbered
from gaia_astrom.priors import Known

#: ``"period"``, ``("period", k)`` for orbit k, or ``("rv_offset", "HARPS")`` for an instrument.
Name: TypeAlias = str | tuple[str, int] | tuple[str, str]

_BY_INSTRUMENT = ("rv_offset", "rv_jitter")


def parameter_name(key: Name, instruments: Sequence[str]) -> str:
    """Return the numbered name that a key stands for. ``rv_offset_HARPS`` is understood too."""
    match key:
        case str():
            aliases = {
                f"{stem}_{name}": numbered(stem, k)
                for stem in _BY_INSTRUMENT
                for k, name in enumerate(instruments)
            }
            return key if unnumbered(key)[1] else aliases.get(key, key)
        case (str(stem), int() | np.integer()) if int(key[1]) >= 0:
            return numbered(stem, int(key[1]))
        case (str(stem), str(name)) if stem in _BY_INSTRUMENT:
            if name not in instruments:
                raise DataError(f"{key!r} names no instrument of this fit: {list(instruments)}.")
            return numbered(stem, instruments.index(name))
    raise DataError(
        f'{key!r:.80} is no name of a parameter. Write "period", ("period", 1) for the second '
        'orbit\'s, or ("rv_offset", instrument).'
    )


def labelled(name: str, instruments: Sequence[str]) -> str:
    """Return a parameter's name for printing, with that of any instrument."""
    stem, k = unnumbered(name)
    return f"{name} ({instruments[k]})" if stem in _BY_INSTRUMENT and len(instruments) > 1 else name


def named_priors(
    priors: Mapping[Name, Known] | None, instruments: Sequence[str]
) -> tuple[tuple[str, Known], ...]:
    """Return priors by their parameters' numbered names. The model checks the rest."""
    if priors is None:
        return ()
    if not isinstance(priors, Mapping):
        raise DataError(
            'priors must be a dict, such as {"eccentricity": 0, "period": '
            f"ga.priors.Normal(500 * u.day, 2 * u.day)}}; got {priors!r:.80}."
        )
    named: dict[str, Known] = {}
    for key, known in priors.items():
        if (name := parameter_name(key, instruments)) in named:
            raise DataError(f"priors has two keys for {name}. Keep one.")
        named[name] = deepcopy(known)
    return tuple(named.items())
