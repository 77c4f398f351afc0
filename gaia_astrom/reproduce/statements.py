"""The numbers in the text of Sections 4 to 7, and in the captions."""

from collections.abc import Callable, Iterator
from typing import Any, SupportsFloat

import astropy.units as u
import numpy as np
from astropy.table import QTable

from gaia_astrom import accuracy, orbits
from gaia_astrom._types import BoolArray
from gaia_astrom.accuracy import AccuracyModel
from gaia_astrom.forecast import GIANT_LOG_G, HOT_KELVIN, GalaxyModel, YieldForecast, log_gravity
from gaia_astrom.reproduce.entries import Entry, quoted
from gaia_astrom.reproduce.fits import Example, transit_time_errors
from gaia_astrom.reproduce.tables import counted
from gaia_astrom.simulation import ORBIT_PARAMETERS

_COLUMN = "value"
# Enough rows for medians and means that do not depend on the draw.
_N_RESAMPLED = 50_000


def _entry(row: str, printed: float, value: SupportsFloat, error: float = np.nan) -> Entry:
    return Entry(row, _COLUMN, printed, float(value), error)


def _share(row: str, printed: float, passes: BoolArray) -> Entry:
    share = np.mean(passes)
    return _entry(row, printed, share, np.sqrt(share * (1 - share) / len(passes)))


def about_detections(five_years: YieldForecast) -> Iterator[Entry]:
    """Yield the statements on the planets of the nominal mission."""
    planets, total = five_years.planets, five_years.count(2)
    for chi2, passing in ((30, 12_893), (50, 10_297), (100, 6116)):
        share = five_years.count(2, chi2) / total
        yield _entry(f"share of S/N > 2 with lambda + 7 > {chi2}", passing / 16_668, share)
    counts: dict[str, tuple[float, dict[str, Any]]] = {
        "S/N > 2, P < 1 yr": (327, {"where": planets["period"] < 1 * u.yr}),
        "S/N > 2, P < 6 yr": (7390, {"where": planets["period"] < 6 * u.yr}),
        "S/N > 2, M dwarfs": (2097, {"host_type": "m-dwarf"}),
        "S/N > 1, FGK stars within 200 pc": (
            11_572,
            {"snr": 1, "host_type": "fgk", "distance": [0, 200] * u.pc},
        ),
    }
    for row, (printed, cuts) in counts.items():
        yield counted(row, _COLUMN, printed, five_years, **({"snr": 2} | cuts))
    yield quoted("share of S/N > 2 on pre-main-sequence stars", _COLUMN, 0.012)


def about_rare_hosts(run: Callable[..., YieldForecast]) -> Iterator[Entry]:
    """Yield the planets of evolved, hot and bright stars, for both sources of the heavy stars."""
    # The second was added after the first had been seen to give too few hot stars.
    variants = {"counted": ("", "predicted"), "imf": (", with the paper's IMF", "informed")}
    for heavy_stars, (ending, status) in variants.items():
        galaxy = GalaxyModel(min_logg=None, max_teff=None, heavy_stars=heavy_stars)
        forecast = run(hosts=galaxy, min_snr=2)
        planets = forecast.planets
        gravity = log_gravity(planets["star_mass"].value, planets["star_radius"].value)
        # The paper gives all but the first two as parts of its main sample, which has both cuts.
        main = (gravity > GIANT_LOG_G) & (planets["teff"].value < HOT_KELVIN)
        counts: dict[str, tuple[float, dict[str, Any]]] = {
            "giant stars": (412, {"host_type": "giant"}),
            "hot stars": (200, {"host_type": "hot"}),
            "white dwarfs": (13, {"host_type": "white-dwarf", "where": main}),
            "G < 7": (339, {"where": main & (planets["g_mag"] < 7)}),
        }
        if ending:
            counts["main sample"] = 16_668, {"where": main}
        for hosts, (printed, cuts) in counts.items():
            entry = counted(f"S/N > 2, {hosts}{ending}", _COLUMN, printed, forecast, **cuts)
            yield entry._replace(status=status)


def about_transits(forecasts: dict[int, YieldForecast], seed: int) -> Iterator[Entry]:
    """Yield the statements on transiting planets above S/N = 2 that need no fit."""
    # The two forecasts hold the same planets, so one seed picks the same rows of both.
    planets, longer = (
        forecasts[years].resample(_N_RESAMPLED, snr=2, transiting=True, rng=seed)
        for years in (5, 10)
    )
    chi2 = planets["expected_delta_chi2"]
    yield _entry("transiting: share with lambda + 7 > 100", 0.32, np.mean(chi2 > 100))
    ratio = ((chi2 - ORBIT_PARAMETERS) / planets["snr"] ** 2)[planets["period"] < 5 * u.yr]
    yield _entry("transiting: median lambda / (S/N)^2 for P < 5 yr", 14, np.median(ratio))
    # The paper says "typically 3 to 4". The gains are skewed, so the two readings differ.
    later = longer["expected_delta_chi2"]
    gains = {
        "median gain in": np.median(later / chi2),
        "gain in the median": np.median(later) / np.median(chi2),
    }
    for reading, gain in gains.items():
        yield _entry(f"transiting: {reading} lambda + 7 from 10 yr (3 to 4)", 3.5, gain)

    radii = {name: planets[name] for name in ("star_radius", "companion_radius")}
    shape = {name: planets[name] for name in ("period", "semimajor_axis", "eccentricity")}
    depth, duration = orbits.transit_depth(**radii), orbits.transit_duration(**radii, **shape)
    caught = orbits.transit_catch_probability(
        duration=duration, period=planets["period"], n_scans=planets["n_scans"]
    )
    yield _entry("transiting: median depth", 0.008, np.median(depth))
    yield _entry("transiting: share deeper than 0.01", 1500 / 3500, np.mean(depth > 0.01))
    yield _entry("transiting: share deeper than 0.1", 150 / 3500, np.mean(depth > 0.1))
    yield _entry("transiting: mean duration (d)", 0.89, np.mean(duration.value))
    yield _entry("transiting: mean duration / period", 6.4e-4, np.mean(duration / shape["period"]))
    yield _entry("transiting: chance of a transit in Gaia's photometry", 0.042, np.mean(caught))


def about_variants(nominal: YieldForecast, run: Callable[..., YieldForecast]) -> Iterator[Entry]:
    """Yield the variants of Section 7. ``run`` repeats the nominal forecast with changes."""
    for kind, printed in {"resolved": (13_201, 3684), "unresolved": (2546, 545)}.items():
        forecast = run(secondaries=kind, min_snr=1)
        for snr, value in zip((1, 2), printed, strict=True):
            row = f"S/N > {snr}, {kind} secondaries"
            yield counted(row, _COLUMN, value, forecast, snr=snr, host_type="secondary")
    models: dict[str, tuple[float, AccuracyModel]] = {
        "2.5 times better accuracy": (6, lambda g_mag: accuracy.sigma_fov(g_mag) / 2.5),
        "post-commissioning accuracy (about 1)": (1, "post-commissioning"),
    }
    for name, (factor, model) in models.items():
        gain = run(accuracy=model, min_snr=2).count() / nominal.count(2)
        yield _entry(f"gain at S/N > 2 from {name}", factor, gain)


def about_fits(transiting: QTable, inclined: QTable, examples: list[Example]) -> Iterator[Entry]:
    """Yield the statements that rest on orbit fits."""
    good = transiting["delta_chi2"] > 100
    yield _share("fits, transiting: share with delta chi2 > 100", 0.32, good)
    edge_on = abs(transiting["fitted_cos_i"][good]) < 0.1
    yield _share("fits, of those: share with |cos i| < 0.1", 0.8, edge_on)
    timely = transit_time_errors(transiting[good]) < 0.1
    yield _share("fits, of those: share with the transit within 0.1 P (most)", np.nan, timely)
    candidates = abs(inclined["fitted_cos_i"][inclined["delta_chi2"] > 100]) < 0.1
    yield _share("fits, any inclination, delta chi2 > 100: |cos i| < 0.1", 0.1, candidates)
    for example in examples:
        chi2, system = np.asarray(example.fits["delta_chi2"]), example.system
        label, size = f"Figure {system.figure}", len(chi2)
        mean = _entry(f"{label}: mean delta chi2", system.delta_chi2, chi2.mean())
        yield mean._replace(error=chi2.std(ddof=1) / np.sqrt(size), status="calibrated")
        yield _entry(f"{label}: scatter of delta chi2", system.scatter, chi2.std(ddof=1))
        yield _share(f"{label}: share with delta chi2 < 30", system.missed, chi2 < 30)
