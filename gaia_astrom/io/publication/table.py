"""The rows of a paper's table, in natural units."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import astropy.units as u
import numpy as np

from gaia_astrom import _validate
from gaia_astrom.errors import DataError, FitWarning, warn
from gaia_astrom.inference import (
    OF_AN_ORBIT,
    OF_THE_DATA,
    OF_THE_STAR,
    Estimate,
    Judgement,
    Posterior,
)
from gaia_astrom.io.publication.notes import not_converged, notes_on
from gaia_astrom.model import is_date, numbered, unnumbered

if TYPE_CHECKING:
    from astropy.table import Table

_FEWEST_DRAWS = 100
_POSITION = ("ra_offset", "dec_offset")  # They count from an origin that a reader does not have.


class Row(NamedTuple):
    """One quantity. Its ``unit`` is None for a date."""

    section: str
    name: str
    description: str
    symbol: str
    unit: u.UnitBase | None
    estimates: list[Estimate]
    prior: str


def rows_and_notes(
    posterior: Posterior, companions: Sequence[str] | str | None
) -> tuple[list[Row], list[str]]:
    """Return all that a table says."""
    _validate.instance(posterior, Posterior, "posterior", "sample_posterior(fit) gives one.")
    names = _checked_names(companions, len(posterior.fit.orbits))
    if (size := len(posterior.samples)) < _FEWEST_DRAWS:
        raise DataError(
            f"A table needs {_FEWEST_DRAWS} draws or more, got {size}. Raise n_samples."
        )
    if not posterior.converged:
        warn(f"{not_converged(posterior)} Sample again with a larger max_steps.", FitWarning)
    judged = Judgement(posterior)
    return list(_rows(judged, names)), notes_on(posterior, judged, names)


def _checked_names(companions: Sequence[str] | str | None, n_orbits: int) -> list[str]:
    if companions is None:
        return [f"Companion {k + 1}" for k in range(n_orbits)] if n_orbits > 1 else ["Companion"]
    is_list = np.iterable(companions) and not isinstance(companions, str)
    names = list(map(str, companions)) if is_list else [str(companions)]
    if len(names) != n_orbits:
        raise DataError(f"companions needs a name for each of {n_orbits} orbits; got {names}.")
    return names


def _rows(judged: Judgement, companions: Sequence[str]) -> Iterator[Row]:
    places = [
        (companion, numbered(stem, k), *words)
        for k, companion in enumerate(companions)
        for stem, words in OF_AN_ORBIT.items()
    ]
    places += [("Star", name, *words) for name, words in OF_THE_STAR.items()]
    listed = {name for _, name, *_ in places}.union(_POSITION)
    for name in (x for x in judged.draws if x not in listed):
        words, symbol = OF_THE_DATA.get(unnumbered(name)[0], (name, ""))
        places.append(("Data sets", name, words + _whose(judged, name), symbol))
    for section, name, words, symbol in places:
        if name in judged.draws:
            own, unit = judged.units(name)
            scale, prior = own.to(unit), judged.priors.get(name)
            estimates = [x.scaled(scale) for x in judged.estimates[name]]
            text = (
                "" if prior is None else "Fixed" if prior.form == "Fixed" else prior.written(scale)
            )
            yield Row(
                section, name, words, symbol, None if is_date(name) else unit, estimates, text
            )


def _whose(judged: Judgement, name: str) -> str:
    """Return the words that tell one instrument's parameter from another's."""
    (stem, k), velocities = unnumbered(name), judged.fit.velocities
    if velocities is not None and stem == "rv_activity":
        return ", {} of {}".format(*list(velocities.activity_slopes)[k])
    if velocities is not None and stem in ("rv_offset", "rv_jitter"):
        return f", {velocities.instruments[k]}" * (len(velocities.instruments) > 1)
    return f", set {k + 1}" * (numbered(stem, 1) in judged.draws)


def to_table(posterior: Posterior, *, companions: Sequence[str] | str | None = None) -> "Table":
    """Return what `to_latex` writes, as a table.

    Parameters
    ----------
    posterior : Posterior
        From `sample_posterior`. Give that the star's mass, for the table to have masses.
    companions : str or sequence of str, optional
        A name for each orbit's companion.

    Returns
    -------
    Table
        A row for each quantity, or for each of its modes. ``text`` is the rounded result, and
        ``value``, ``low`` and ``high`` are its numbers in ``unit``, masked where it has none.
        ``kind`` is ``measured`` (the median and the ends of the 68.3% interval), ``fixed``,
        ``upper_limit`` or ``lower_limit`` (95%), ``range`` (90%) or ``unconstrained``. The other
        columns are ``section``, ``name``, ``description``, ``symbol``, ``prior`` (empty for what is
        derived), and a ``mode``'s letter and ``probability``. ``meta["notes"]`` has the notes.

    Warns
    -----
    FitWarning
        If the chains have not converged.
    """
    from astropy.table import Table

    rows, notes = rows_and_notes(posterior, companions)
    records = [
        {
            "name": row.name,
            "text": x.written(),
            "unit": "JD (TCB)" if row.unit is None else str(row.unit),
            "prior": row.prior,
            **{name: getattr(x, name) for name in ("kind", "value", "low", "high", "mode")},
            "probability": x.share,
            **{name: getattr(row, name) for name in ("section", "description", "symbol")},
        }
        for row in rows
        for x in row.estimates
    ]
    table = Table(records, meta={"notes": notes})
    for name in ("value", "low", "high"):
        table[name] = np.ma.masked_invalid(table[name].data)
    return table
