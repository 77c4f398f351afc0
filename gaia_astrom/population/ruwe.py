"""From a star's RUWE to the companions that it allows."""

from typing import TYPE_CHECKING

import astropy.units as u
import numpy as np
from numpy.typing import ArrayLike

from gaia_astrom import _validate
from gaia_astrom._time import julian_year
from gaia_astrom._types import FloatArray, Seed
from gaia_astrom.accuracy import AccuracyModel
from gaia_astrom.detectability import (
    AllowedCompanions,
    RandomOrbits,
    checked_axis,
    even_in_log,
    precise_parallax,
)
from gaia_astrom.errors import DataError, warn
from gaia_astrom.forecast import absolute_magnitude
from gaia_astrom.inference import GAIA_DR3, HEAVIEST_BROWN_DWARF
from gaia_astrom.io import ColumnChoice, Readable, SourceRow, UnitChoice, read_source_row
from gaia_astrom.occurrence import BetaEccentricity
from gaia_astrom.orbits import plain
from gaia_astrom.population.catalogue_noise import (
    CATALOGUE_ACCURACY,
    degrees_of_freedom,
    draw_noise_scale,
    plain_magnitudes,
    single_star_probability,
    typical_error,
)
from gaia_astrom.population.catalogue_scans import ScanStack, Sky
from gaia_astrom.scanning import Mission, as_mission
from gaia_astrom.simulation import pull_of_companion

if TYPE_CHECKING:
    from astropy.coordinates import SkyCoord

_DEFAULT_YEARS = (0.01, 100.0, 12)  # From, to, and how many a decade.
_LIGHTEST_RATIO, _HEAVIEST_DARK, _MASSES_A_DECADE = 1e-4, 100.0, 16
_NEAR_TWINS = (0.81, 0.9, 0.93, 0.96, 0.98, 0.99, 1.0)  # Where the photocentre comes to rest.
_KINDS = {
    "dark": "one dark companion; a luminous one moves the photocentre less, and a twin not at all",
    "main-sequence": "one companion, on the main sequence as the star is, and no heavier",
}
_G_RANGE = (4.5, 21.5)
_MOST_OFF_MAIN_SEQUENCE = 2.0  # In magnitudes: 0.75 for a twin, and the rest for age.
# In mas: the separations at which a companion's pull is tabulated. Beyond, it has none.
_SEPARATIONS = np.linspace(-270, 270, 2161)


def companions_allowed(
    star: "SkyCoord | Readable",
    *,
    star_mass: u.Quantity,
    ruwe: float | None = None,
    g_mag: float | None = None,
    parallax: u.Quantity | None = None,
    companion: str = "dark",
    period: u.Quantity | None = None,
    companion_mass: u.Quantity | None = None,
    eccentricity: ArrayLike | BetaEccentricity | None = None,
    mission: str | Mission = "dr3",
    accuracy: AccuracyModel = CATALOGUE_ACCURACY,
    n_trials: int = 1000,
    source_id: int | str | None = None,
    columns: ColumnChoice = None,
    units: UnitChoice = None,
    rng: Seed = None,
) -> AllowedCompanions:
    """Find which companions a star's RUWE allows, over period and mass.

    Each cell has random orbits, whose RUWE is found as by `predict_catalogue` with ``noise=True``.

    Parameters
    ----------
    star : SkyCoord, path, table or row
        A position, or the star's row of ``gaia_source``, with the archive's or VizieR's names.
    star_mass : Quantity [mass]
        Taken as exact.
    ruwe, g_mag : float, optional
        Needed with a position. They replace a row's. A RUWE under 1 counts as 1, so that lucky
        noise does not tighten a limit.
    parallax : Quantity [angle], optional
        Likewise. It is taken as exact.
    companion : {"dark", "main-sequence"}, optional
        A dark one may be a planet or a compact object. On the main sequence its light, from the
        two masses, pulls the photocentre back, and the pair may be partly resolved.
    period : Quantity [time], optional
        The grid; by default from 0.01 to 100 years.
    companion_mass : Quantity [mass], optional
        The grid; by default from 0.0001 of the star's mass to 100 solar masses, or on the main
        sequence to the star's own.
    eccentricity : float, array_like or BetaEccentricity, optional
        As for `gaia_astrom.completeness`, whose default is that of planets.
    mission, accuracy : optional
        As for `predict_catalogue`.
    n_trials : int, optional
        The number of orbits in each cell.
    source_id : int, optional
        Which row, if there are several.
    columns, units : dict, optional
        As for `gaia_astrom.io.read_nss`, of the roles ``ra``, ``dec``, ``source_id``, ``g_mag``,
        ``parallax``, ``parallax_error`` and ``ruwe``.
    rng : int or Generator, optional
        The seed of the orbits and the noise.

    Returns
    -------
    AllowedCompanions
    """
    _validate.choice(companion, _KINDS, "companion")
    mission = as_mission(mission)
    row = _completed(_row_of(star, mission, source_id, columns, units), ruwe, g_mag, parallax)
    mass = _validate.positive_scalar(star_mass, u.Msun, "star_mass")
    _require_modelled(row, mass, companion, accuracy)
    periods = _axis(period, even_in_log(*_DEFAULT_YEARS) * u.yr, "period")
    heaviest = _HEAVIEST_DARK / mass if companion == "dark" else _NEAR_TWINS[0]
    ratios = even_in_log(_LIGHTEST_RATIO, heaviest, _MASSES_A_DECADE)
    ratios = ratios if companion == "dark" else np.union1d(ratios, _NEAR_TWINS)
    masses = _axis(companion_mass, mass * ratios * u.Msun, "companion_mass")
    solar = masses.to_value(u.Msun)
    fluxes = np.zeros(len(solar)) if companion == "dark" else _flux_ratios(mass, solar)
    pulls = {k: pull_of_companion(_SEPARATIONS, flux) for k, flux in enumerate(fluxes) if flux}

    n_trials, generator = _validate.count(n_trials, "n_trials"), _validate.generator(rng)
    scans = ScanStack.of([Sky(row.coord, mission).transits(0)])
    dof = float(degrees_of_freedom(int(scans.n_transits[0]), 5))
    error = float(typical_error(np.array(row.g_mag), accuracy))
    orbits = RandomOrbits.draw(n_trials, eccentricity, generator)
    # The noise has one component along an orbit's residuals, whichever way they point.
    scale = draw_noise_scale(np.full(n_trials, row.g_mag), generator)
    along = scale * generator.standard_normal(n_trials)
    across = scale**2 * generator.chisquare(dof - 1, n_trials)

    below = np.empty((len(periods), len(masses)))
    for k, years in enumerate(periods.to_value(u.yr)):
        unit = orbits.elements(years, 1.0, mission._ref_day).against(scans.days[0])
        paths = scans.along_scan(*unit.offsets(scans.days[0]))
        sizes = row.parallax * plain.semimajor_axis(mass + solar, years)
        left = _residuals(scans, paths, sizes, solar / (mass + solar), pulls) / error
        below[k] = np.mean((left + along) ** 2 + across < dof * max(row.ruwe, 1) ** 2, axis=1)
    assumptions = [
        _KINDS[companion],
        "nothing else raises the RUWE, as a neighbour, a disc or variability can",
        f"the transits of {mission.name}, with an error of {error:.3g} mas each",
    ]
    alone = single_star_probability(row.ruwe, row.g_mag, dof)
    if alone < 0.05 and row.ruwe < GAIA_DR3.min_ruwe:
        assumptions.append(
            f"the model's noise, whose tail is shorter than the real: under {GAIA_DR3.min_ruwe:g}, "
            "a RUWE is no evidence of a companion, so trust only the upper limits"
        )
    return AllowedCompanions(
        period=periods,
        companion_mass=masses,
        probability_below=below,
        single_star_probability=alone,
        ruwe=row.ruwe,
        g_mag=row.g_mag,
        parallax=row.parallax * u.mas,
        star_mass=mass * u.Msun,
        n_trials=n_trials,
        source_id=row.source_id,
        assumptions=tuple(assumptions),
    )


def _row_of(
    star: "SkyCoord | Readable",
    mission: Mission,
    source_id: int | str | None,
    columns: ColumnChoice,
    units: UnitChoice,
) -> SourceRow:
    from astropy.coordinates import SkyCoord  # Slow to import, and often not needed.

    if isinstance(star, SkyCoord):
        if not star.isscalar:
            raise DataError(f"star must be one position, got shape {star.shape}. Loop over them.")
        return SourceRow(
            star, None if source_id is None else _validate.source_identifier(source_id)
        )
    row = read_source_row(star, source_id, columns, units)
    if abs(row.ref_epoch - (year := julian_year(mission._ref_day))) > 0.01:
        raise DataError(
            f"The row's ref_epoch is {row.ref_epoch:g}, and that of the mission {mission.name!r} "
            f"is {year:g}. A RUWE belongs to one release: pass that one as mission."
        )
    return row


def _completed(
    row: SourceRow, ruwe: float | None, g_mag: float | None, parallax: u.Quantity | None
) -> SourceRow:
    """Return the row with the values that the caller gave, and with none missing."""
    if ruwe is not None:
        row = row._replace(ruwe=_validate.number(ruwe, "ruwe"))
    if g_mag is not None:
        row = row._replace(g_mag=_validate.number(plain_magnitudes(g_mag), "g_mag"))
    if parallax is not None:
        given = _validate.positive_scalar(parallax, u.mas, "parallax")
        row = row._replace(parallax=given, parallax_error=0.0)
    examples = {"ruwe": "1.1", "g_mag": "12", "parallax": "25 * u.mas"}
    for name, example in examples.items():
        if not np.isfinite(getattr(row, name)):
            raise DataError(f"The star's {name} is not known. Pass it, such as {name}={example}.")
    _validate.require_all(row.ruwe > 0, row.ruwe, "ruwe", "positive")
    precise_parallax(row.parallax, row.parallax_error)
    _validate.require_all(row.parallax > 0, row.parallax, "parallax", "positive")
    return row


def _require_modelled(row: SourceRow, mass: float, companion: str, accuracy: AccuracyModel) -> None:
    """Refuse a star whose noise, or whose companion's share of the light, would be misjudged."""
    if accuracy == CATALOGUE_ACCURACY and not _G_RANGE[0] <= row.g_mag <= _G_RANGE[1]:
        raise DataError(
            f"G = {row.g_mag:.2f} is outside {_G_RANGE[0]:g} to {_G_RANGE[1]:g}, where a RUWE can "
            "be read. Brighter stars saturate, and have one of 2 to 4 with no companion; fainter "
            "ones have none. To go on with a noise of your own, pass accuracy."
        )
    if companion == "dark":
        return
    if absolute_magnitude(0.999 * mass) == absolute_magnitude(mass):
        raise DataError(
            f"A star_mass of {mass:.3g} solar masses is beyond the library's main sequence. "
            'Use companion="dark", or give predict_catalogue your own flux ratios.'
        )
    excess = absolute_magnitude(mass) - (row.g_mag + 5 * np.log10(row.parallax / 100))
    if excess > _MOST_OFF_MAIN_SEQUENCE:
        raise DataError(
            f"The star is {excess:.1f} mag brighter than a dwarf of {mass:.3g} solar masses, so it "
            "is not on the main sequence. Beside a giant, a dwarf is all but dark: use "
            'companion="dark".'
        )
    if excess < -_MOST_OFF_MAIN_SEQUENCE:
        warn(
            f"The star is {-excess:.1f} mag fainter than a dwarf of {mass:.3g} solar masses. "
            "Unless dust dims it, it is not on the main sequence, and these limits do not hold: a "
            "dwarf would outshine a white dwarf."
        )


def _axis(given: u.Quantity | None, default: u.Quantity, name: str) -> u.Quantity:
    """Return one axis of the grid, in the caller's unit."""
    if given is None:
        return default
    checked_axis(given, default.unit, name)
    return np.atleast_1d(_validate.quantity(given, name))


def _flux_ratios(star_mass: float, masses: FloatArray) -> FloatArray:
    """Return the G flux of main-sequence companions over the star's. Brown dwarfs have none."""
    allowed = f"at most the star's {star_mass:.3g} solar masses, for the star to be the brighter"
    _validate.require_all(masses <= star_mass * (1 + 1e-9), masses, "companion_mass", allowed)
    fainter = np.maximum(absolute_magnitude(masses) - absolute_magnitude(star_mass), 0)
    return np.where(masses > HEAVIEST_BROWN_DWARF, 10 ** (-0.4 * fainter), 0.0)


def _residuals(
    scans: ScanStack,
    paths: FloatArray,
    sizes: FloatArray,
    shares: FloatArray,
    pulls: dict[int, FloatArray],
) -> FloatArray:
    """Return the length in mas of what five parameters leave, for each companion and each path.

    ``paths`` are the star's, for a0 = 1. Each companion has the size of the relative orbit in mas
    and its share of the mass. The luminous ones have their pull at ``_SEPARATIONS``.
    """
    basis = scans.basis[0, :5]

    def length(positions: FloatArray) -> FloatArray:
        return np.linalg.norm(positions - positions @ basis.T @ basis, axis=1)

    lengths = np.outer(sizes * shares, length(paths))
    for k, table in pulls.items():
        pull = np.interp(-sizes[k] * paths, _SEPARATIONS, table)
        lengths[k] = length(sizes[k] * shares[k] * paths + pull)
    return lengths
