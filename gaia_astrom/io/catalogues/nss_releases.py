"""How each release lays out ``nss_two_body_orbit``, and how to tell which a table is from.

Both give an orbit twelve parameters, in different orders, so a mistake would show no error.
DR4's layout is that of its draft data model.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import astropy.units as u

from gaia_astrom import _validate
from gaia_astrom.errors import DataError
from gaia_astrom.io.tabular import cells
from gaia_astrom.io.tabular.frame import Frame
from gaia_astrom.io.tabular.layout import Role, role
from gaia_astrom.io.tabular.names import bare_name, key

#: Our name for each parameter, and the archive's.
COLUMNS = {
    "ra_offset": "ra", "dec_offset": "dec", "parallax": "parallax", "pm_ra_cosdec": "pmra",
    "pm_dec": "pmdec", **{name: f"{name.lower()}_thiele_innes" for name in "ABFGCH"},
    "systemic_velocity": "center_of_mass_velocity", "eccentricity": "eccentricity",
    "period": "period", "t_periastron": "t_periastron", "a0": "semi_major_axis",
    "arg_periastron": "arg_periastron", "node_angle": "pos_ascending_node",
    "inclination": "inclination", "amplitude": "semi_amplitude_primary",
}  # fmt: skip
#: The archive's units, which a column has unless it states another.
UNITS = dict.fromkeys(("parallax", "semi_major_axis", *(COLUMNS[x] for x in "ABFG")), u.mas)
UNITS |= {"pmra": u.mas / u.yr, "pmdec": u.mas / u.yr, "period": u.day, "t_periastron": u.day}
UNITS |= {"c_thiele_innes": u.au, "h_thiele_innes": u.au}
UNITS |= dict.fromkeys(("center_of_mass_velocity", "semi_amplitude_primary"), u.km / u.s)
UNITS |= dict.fromkeys(("arg_periastron", "pos_ascending_node", "inclination"), u.deg)
UNITS |= {f"{name}_error": unit for name, unit in UNITS.items()}
UNITS |= {"ra": u.deg, "dec": u.deg, "ra_error": u.mas, "dec_error": u.mas}
UNITS |= {"astrometric_jitter": u.mas}
NOTES = ("significance", "goodness_of_fit", "efficiency", "astrometric_jitter")

_FIVE = tuple(COLUMNS)[:5]
_CONSTANTS = (*_FIVE, *"ABFG")
_CAMPBELL = (*_FIVE, "a0", "arg_periastron", "node_angle", "inclination")
_TIMING = ("eccentricity", "period", "t_periastron")
_EXOPLANET = (*_CONSTANTS, "period", "eccentricity", "t_periastron")

#: For each type of solution, the archive's names of its parameters after the five astrometric.
Orders = Mapping[str, Sequence[str]] | None


class Release(NamedTuple):
    """One release's table. Columns go by DR3's names, and ``renamed`` has this release's."""

    name: str
    epoch: float
    #: The parameters of each type of astrometric orbit, in the order of their correlations.
    orders: Mapping[str, tuple[str, ...]]
    renamed: Mapping[str, str]

    @property
    def numbers(self) -> list[str]:
        """The columns that hold one number a row."""
        fitted = dict.fromkeys(name for order in self.orders.values() for name in order)
        names = [COLUMNS[name] + end for name in fitted for end in ("", "_error")]
        constants = [COLUMNS[name] for name in "ABFG" if name not in fitted]
        return [*names, *constants, "bit_index", "ref_epoch", *NOTES]

    @property
    def roles(self) -> dict[str, Role]:
        """The columns to look for."""
        labels = ("source_id", "nss_solution_type", "corr_vec")
        plainest = self.orders["Orbital"]
        needed = {*labels, *(COLUMNS[name] + end for name in plainest for end in ("", "_error"))}
        return {
            name: role(f"{self.renamed.get(name, '')} {name}", required=name in needed)
            for name in (*labels, *self.numbers)
        }


# The order is that of DPAC's nsstools. The exoplanet pipeline has the period first.
DR3 = Release(
    "DR3",
    2016.0,
    {
        "Orbital": (*_CONSTANTS, *_TIMING),
        "AstroSpectroSB1": (*_CONSTANTS, "C", "H", "systemic_velocity", *_TIMING),
        "OrbitalAlternative": _EXOPLANET,
        "OrbitalAlternativeValidated": _EXOPLANET,
        "OrbitalTargetedSearch": _EXOPLANET,
        "OrbitalTargetedSearchValidated": _EXOPLANET,
    },
    {},
)
DR4 = Release(
    "DR4",
    2017.5,
    {
        "Orbital": (*_CAMPBELL, *_TIMING),
        "OrbitalPoorlyConstrained": (*_CAMPBELL, *_TIMING),
        "AstroSpectroSB1": (*_CAMPBELL, "amplitude", "systemic_velocity", *_TIMING),
    },
    {"nss_solution_type": "solution_type", "corr_vec": "correlations", "goodness_of_fit": "gof"},
)
_RELEASES = {"DR3": DR3, "DR4": DR4}
_DR3_SOLUTION_ID = "4338096422163308546"
_ONLY_IN_DR4 = ("correlations", "gof", COLUMNS["a0"], COLUMNS["node_angle"])


def release_of(frame: Frame, stated: str | None, orders: Orders) -> Release:
    """Return the release that the caller states or the table shows, with the caller's orders."""
    if stated is None:
        release = _shown_by(frame)
    else:
        name = str(stated).upper().removeprefix("GAIA").strip()
        _validate.choice(name, _RELEASES, "release")
        release = _RELEASES[name]
    _validate.instance({} if orders is None else orders, Mapping, "orders")
    own = {kind: _order(names, release) for kind, names in (orders or {}).items()}
    return release._replace(orders={**release.orders, **own})


def _shown_by(frame: Frame) -> Release:
    columns = {bare_name(column.name): column for column in frame.columns}

    def distinct(name: str) -> set[str]:
        return set(cells.cell_texts(columns[key(name)])) if key(name) in columns else set()

    if distinct("solution_id") == {_DR3_SOLUTION_ID}:
        return DR3
    epochs = {cells.number_or_nan(text.replace(",", ".")) for text in distinct("ref_epoch")}
    of_dr3, of_dr4 = (
        [f"the column {name}" for name in names if key(name) in columns]
        + [f"the ref_epoch {release.epoch}"] * (release.epoch in epochs)
        for release, names in ((DR3, ["corr_vec"]), (DR4, _ONLY_IN_DR4))
    )
    if of_dr3 and of_dr4:
        raise DataError(
            f"The table has {of_dr3[0]}, as in DR3, and {of_dr4[0]}, as in DR4. The two order "
            "their correlations differently, and count from different epochs. Say which it is "
            "from: release='DR3' or release='DR4'."
        )
    return DR4 if of_dr4 or (not of_dr3 and key("solution_type") in columns) else DR3


def _order(names: Sequence[str], release: Release) -> tuple[str, ...]:
    ours = {theirs: name for name, theirs in COLUMNS.items()}
    order = (*_FIVE, *(ours.get(name, name) for name in names))
    usual = [release.orders[kind] for kind in ("Orbital", "AstroSpectroSB1")]
    if sorted(order) not in map(sorted, usual):
        plainest = ", ".join(COLUMNS[name] for name in usual[0][len(_FIVE) :])
        raise DataError(
            f"Each of orders must rearrange the columns of {release.name}'s Orbital ({plainest}) "
            f"or of its AstroSpectroSB1; got {names!r:.200}."
        )
    return order
