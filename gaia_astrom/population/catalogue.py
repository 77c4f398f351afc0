"""What Gaia's catalogue would say of binaries."""

from typing import TYPE_CHECKING, NamedTuple

import astropy.units as u
import numpy as np
from astropy.table import MaskedColumn, QTable
from numpy.typing import ArrayLike

from gaia_astrom import _validate
from gaia_astrom._types import FloatArray, IntArray, Seed
from gaia_astrom.accuracy import CCDS_USED, AccuracyModel
from gaia_astrom.errors import DataError
from gaia_astrom.inference import GAIA_DR3, AcceptanceCuts
from gaia_astrom.orbits import Elements, Orbit
from gaia_astrom.population.catalogue_cascade import PARALLAX, Binaries, choose_models
from gaia_astrom.population.catalogue_noise import (
    CATALOGUE_ACCURACY,
    draw_noise_scale,
    plain_magnitudes,
    typical_error,
)
from gaia_astrom.population.catalogue_scans import LinearFits, ScanStack, Sky
from gaia_astrom.scanning import Mission, Scans, as_mission
from gaia_astrom.simulation import pull_of_companion

if TYPE_CHECKING:
    from astropy.coordinates import SkyCoord

_NO_ORBIT = Elements(1000.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
_COLUMNS = {
    "ruwe": float,
    "excess_noise": u.mas,
    "parallax": u.mas,
    "parallax_error": u.mas,
    "parallax_bias": u.mas,
    "pm_ra_cosdec_bias": u.mas / u.yr,
    "pm_dec_bias": u.mas / u.yr,
    "n_parameters": int,
    "last_model": int,
    "significance": float,
    "n_transits": int,
    "visibility_periods": int,
}


class _Pairs(NamedTuple):
    """What is known of each binary beside its orbit and its position. Angles are in mas."""

    parallax: FloatArray
    g_mag: FloatArray
    transit_error: FloatArray
    flux_ratio: FloatArray
    mass_ratio: FloatArray


def predict_catalogue(
    coord: "SkyCoord | Scans",
    *,
    orbit: Orbit | None = None,
    parallax: u.Quantity,
    g_mag: ArrayLike,
    flux_ratio: ArrayLike = 0,
    mass_ratio: ArrayLike | None = None,
    mission: str | Mission = "dr3",
    accuracy: AccuracyModel = CATALOGUE_ACCURACY,
    cuts: AcceptanceCuts = GAIA_DR3,
    noise: bool = False,
    rng: Seed = None,
) -> QTable:
    """Predict the RUWE, the biased astrometry and the kind of solution that Gaia gives a binary.

    ``coord``, ``orbit``, ``parallax``, ``g_mag`` and the two ratios broadcast together.

    Parameters
    ----------
    coord : SkyCoord or Scans
        The positions, or one star's transits, all of which are used. Finding the transits is the
        main cost, and is done once for equal positions.
    orbit : Orbit, optional
        The star's motion about the barycentre, with elements of any shape. None for single stars.
    parallax : Quantity [angle]
        The true one.
    g_mag : array_like
        The G magnitude of the pair together.
    flux_ratio, mass_ratio : array_like, optional
        Of a luminous companion to the star, as for `gaia_astrom.simulate`: the flux ratio is at
        most 1, and ``orbit`` is still the star's own. For a photocentre's orbit leave both out.
    mission : str or Mission, optional
        As for `gaia_astrom.scanning_law`. ``"dr3"`` also loses the transits in its known gaps.
    accuracy : str or callable, optional
        A name in `gaia_astrom.accuracy.MODELS`, or a function from G to the error of a transit.
        The default is calibrated on DR3's rows, whatever the mission.
    cuts : AcceptanceCuts, optional
        The rules that choose a solution; DR3's by default.
    noise : bool, optional
        Whether to draw each star's noise, as for a mock catalogue. Otherwise χ² takes its mean, so
        that a single star has a RUWE of exactly 1.
    rng : int or Generator, optional
        The seed of that noise.

    Returns
    -------
    QTable
        A row for each binary, in the order of ``ravel()``.

        - Of the five-parameter fit, as in ``gaia_source``: ``ruwe``, ``excess_noise``,
          ``parallax`` and ``parallax_error``; and the fitted less the barycentre's values,
          ``parallax_bias``, ``pm_ra_cosdec_bias`` and ``pm_dec_bias``.
        - ``n_parameters``: 7 or 9 for a published acceleration, 12 for an orbit, and otherwise 5.
        - ``last_model``: the number of parameters at which the pipeline stopped, published or
          not, and that model's ``significance``, which is masked if no binary model was tried.
        - ``n_transits`` and ``visibility_periods``.

    See Also
    --------
    companions_allowed : The reverse, from a star's RUWE to its companions.
    """
    _validate.instance(cuts, AcceptanceCuts, "cuts")
    _validate.instance(noise, (bool, np.bool_), "noise", "To set its size, pass accuracy.")
    if rng is not None and not noise:
        raise DataError("rng seeds the noise, which is off. Pass noise=True, or leave rng out.")
    generator = _validate.generator(rng) if noise else None
    if orbit is not None:
        _validate.instance(orbit, Orbit, "orbit", "One Orbit with arrays as elements holds many.")
    elements = _NO_ORBIT if orbit is None else orbit._on_sky
    g = _validate.numbers(plain_magnitudes(g_mag), "g_mag")
    pairs = _Pairs(
        _validate.positive(parallax, u.mas, "parallax"),
        g,
        typical_error(g, accuracy),
        *_checked_ratios(flux_ratio, mass_ratio, orbit),
    )
    sky = Sky(coord, as_mission(mission))
    shape = _validate.broadcast_shape(coord=sky.number, orbit=elements.period, **pairs._asdict())
    place = np.broadcast_to(sky.number, shape).ravel()

    def of_rows(values: tuple[FloatArray, ...], rows: IntArray) -> list[FloatArray]:
        index = np.unravel_index(rows, shape or (1,))
        return [np.broadcast_to(x, shape or (1,))[index] for x in values]

    columns = {
        x: np.empty(len(place), int if kind is int else float) for x, kind in _COLUMNS.items()
    }
    for rows, scans in sky.in_batches(place):
        part = Elements(*of_rows(elements, rows)), _Pairs(*of_rows(pairs, rows))
        for name, values in _predict(scans, *part, cuts, generator).items():
            columns[name][rows] = values
    return _as_table(columns)


def _checked_ratios(
    flux_ratio: ArrayLike, mass_ratio: ArrayLike | None, orbit: Orbit | None
) -> tuple[FloatArray, FloatArray]:
    flux = _validate.numbers(flux_ratio, "flux_ratio")
    allowed = "from 0 to 1 (take the brighter of the two as the star)"
    _validate.require_all((flux >= 0) & (flux <= 1), flux, "flux_ratio", allowed)
    if flux.any() and (mass_ratio is None or orbit is None):
        raise DataError(
            "A luminous companion needs orbit, the star's own about the barycentre, and "
            "mass_ratio, which together say where the companion is."
        )
    mass = _validate.numbers(1 if mass_ratio is None else mass_ratio, "mass_ratio")
    _validate.require_all(mass > 0, mass, "mass_ratio", "positive")
    return flux, mass


def _measure(
    scans: ScanStack, orbit: Elements, pairs: _Pairs, generator: np.random.Generator | None
) -> Binaries:
    """Return what Gaia would measure. With no generator, it has no noise."""
    each = Elements(*(element[:, np.newaxis] for element in orbit))
    positions = scans.along_scan(*each.offsets(scans.days))
    to_relative = 1 + 1 / pairs.mass_ratio
    if len(lit := np.flatnonzero(pairs.flux_ratio)):
        separation = -to_relative[lit, np.newaxis] * positions[lit]
        positions[lit] += pull_of_companion(separation, pairs.flux_ratio[lit, np.newaxis])
    error = pairs.transit_error
    positions /= error[:, np.newaxis]
    size = orbit.a0 / error * (1 - to_relative * pairs.flux_ratio / (1 + pairs.flux_ratio))
    photocentre = orbit._replace(a0=abs(size), node_angle=orbit.node_angle + np.pi * (size < 0))

    within = None
    if generator is not None:
        scale = draw_noise_scale(pairs.g_mag, generator)
        positions += scale[:, np.newaxis] * generator.standard_normal(positions.shape) * scans.real
        within = scale**2 * generator.chisquare((CCDS_USED - 1) * scans.n_transits, len(scale))
    return Binaries(scans, positions, within, pairs.parallax / error, photocentre)


def _predict(
    scans: ScanStack,
    orbit: Elements,
    pairs: _Pairs,
    cuts: AcceptanceCuts,
    generator: np.random.Generator | None,
) -> dict[str, FloatArray | IntArray]:
    stars, error = _measure(scans, orbit, pairs, generator), pairs.transit_error
    fits = LinearFits(scans, stars.positions)
    chi2, dof = stars.over_ccds(fits.chi2(5), 5)
    ruwe = np.sqrt(chi2 / dof)
    choice = choose_models(stars, fits, ruwe, pairs.g_mag, cuts)
    parallax_bias, pm_ra_bias, pm_dec_bias = (error * fits.value(k, 5) for k in (PARALLAX, 3, 4))
    return {
        "ruwe": ruwe,
        "excess_noise": error * np.sqrt(CCDS_USED * np.maximum(ruwe**2 - 1, 0)),
        "parallax": pairs.parallax + parallax_bias,
        # The excess noise is added to every measurement's error.
        "parallax_error": error * fits.error(PARALLAX, 5) * np.maximum(ruwe, 1),
        "parallax_bias": parallax_bias,
        "pm_ra_cosdec_bias": pm_ra_bias,
        "pm_dec_bias": pm_dec_bias,
        "n_parameters": np.where(choice.published, choice.last_model, 5),
        "last_model": choice.last_model,
        "significance": choice.significance,
        "n_transits": scans.n_transits,
        "visibility_periods": scans.visibility_periods,
    }


def _as_table(columns: dict[str, FloatArray]) -> QTable:
    units = {name: unit for name, unit in _COLUMNS.items() if isinstance(unit, u.UnitBase)}
    table = QTable(columns, units=units, copy=False)
    table["significance"] = MaskedColumn(columns["significance"], mask=columns["last_model"] == 5)
    return table
