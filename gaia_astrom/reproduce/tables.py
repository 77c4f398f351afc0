"""Tables 1 to 5 of the paper."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.table import QTable

from gaia_astrom import accuracy
from gaia_astrom._types import BoolArray, Floats
from gaia_astrom.forecast import (
    DEAD_TIME,
    WHITE_DWARF_LOG_G,
    YieldForecast,
    even_directions,
    log_gravity,
)
from gaia_astrom.occurrence import M_DWARF_MASS, Fressin, JohnsonCumming
from gaia_astrom.reproduce import paper
from gaia_astrom.reproduce.entries import Entry, quoted
from gaia_astrom.scanning import scanning_law

_YIELD_COLUMNS = [
    (f"{'transiting' if transiting else 'S/N'} > {snr}", snr, transiting)
    for snr in paper.SNR_CUTS
    for transiting in (False, True)
]


def ecliptic(longitude: Floats, latitude: Floats) -> SkyCoord:
    """Return positions given in degrees of ecliptic longitude and latitude."""
    return SkyCoord(longitude * u.deg, latitude * u.deg, frame="barycentricmeanecliptic")


def crossings(n_positions: int, rng: np.random.Generator) -> Iterator[Entry]:
    """Yield Table 1, from ``n_positions`` in each band of latitude."""
    edges = np.arange(0, 91, 5)
    sines = np.sin(np.radians(edges))
    longitude, latitude = even_directions(n_positions)
    # Each hemisphere of the spiral is squeezed into the band, which keeps it even in area.
    height = np.sin(np.radians(latitude))
    bands = np.sign(height) * (sines[:-1, None] + np.diff(sines)[:, None] * abs(height))
    coord = ecliptic(np.broadcast_to(longitude, bands.shape), np.degrees(np.arcsin(bands)))
    rows = [f"{low}-{high} deg" for low, high in (*pairwise(edges), (0, 90))]
    for index, (column, lost) in enumerate({"crossings": 0, "with dead time": DEAD_TIME}.items()):
        scans = scanning_law(coord, mission=paper.MISSIONS[5], dead_time=lost, rng=rng)
        means = scans.n_transits.reshape(bands.shape).mean(axis=1)
        ours = [*means, means @ np.diff(sines)]
        for row, printed, value in zip(rows, paper.CROSSINGS, ours, strict=True):
            # The paper gives no dates. Those of the nominal missions were chosen to match this.
            yield Entry(row, column, printed[index], value, status="informed")


def accuracies() -> Iterator[Entry]:
    """Yield Table 2."""
    for g_mag, *printed in paper.ACCURACY:
        ours = {
            "z": accuracy.z(g_mag),
            "sigma_eta (uas)": accuracy.sigma_eta(g_mag).value,
            "sigma_fov (uas)": accuracy.sigma_fov(g_mag).value,
            "sigma_parallax (uas)": accuracy.sigma_parallax(g_mag).value,
        }
        for (column, value), theirs in zip(ours.items(), printed, strict=True):
            yield Entry(f"G = {g_mag}", column, theirs, float(value), status="computed")


def frequencies() -> Iterator[Entry]:
    """Yield Table 3."""
    for name, (lightest, heaviest, frequency) in paper.FREQUENCIES.items():
        if "Johnson" in name:
            rate = JohnsonCumming().integral(mass_range=[lightest, heaviest] * u.Mjup)
            yield Entry(name, "frequency", frequency, rate, status="computed")
            continue
        restricted = name.startswith("restricted")
        model = Fressin(name.split()[-1], restricted=restricted)
        status = "calibrated" if restricted else "computed"
        yield Entry(name, "frequency", frequency, model.integral(), status=status)
        low, high = model.mass_range.value
        yield Entry(name, "least mass (MJ)", lightest, low, status="computed")
        yield Entry(name, "greatest mass (MJ)", heaviest, high, status="computed")


def counted(row: str, column: str, printed: float, forecast: YieldForecast, **cuts: Any) -> Entry:
    """Return the entry of one count of planets."""
    # Montet's law has several readings, and ours was chosen with the M dwarfs' counts in view.
    status = "informed" if cuts.get("host_type") == "m-dwarf" else "predicted"
    return Entry(row, column, printed, forecast.count(**cuts), forecast.count_error(**cuts), status)


def _planets(
    row: str, printed: Sequence[float], forecast: YieldForecast, **cuts: Any
) -> Iterator[Entry]:
    for (column, snr, transiting), value in zip(_YIELD_COLUMNS, printed, strict=True):
        yield counted(row, column, value, forecast, snr=snr, transiting=transiting, **cuts)


def _confirmed(
    label: str, printed: Sequence[Sequence[float]], forecast: YieldForecast, **cuts: Any
) -> Iterator[Entry]:
    for chi2, values in zip(paper.DELTA_CHI2_CUTS, printed, strict=True):
        row = f"{label}, lambda + 7 > {chi2}"
        yield from _planets(row, values, forecast, expected_delta_chi2=chi2, **cuts)


def _stars(row: str, printed: float, stars: QTable, keep: BoolArray, *, calibrated: bool) -> Entry:
    weights = np.asarray(stars["weight"]) * keep
    error = weights.std() * np.sqrt(len(weights))
    status = "calibrated" if calibrated else "predicted"
    return Entry(row, "stars", printed, weights.sum(), error, status)


def _others(row: str, author: str, printed: Sequence[float]) -> Iterator[Entry]:
    for what, value in zip(("stars", "planets"), printed, strict=False):
        yield quoted(row, f"{author} {what}", value)


def yields(stars: QTable, forecasts: dict[int, YieldForecast]) -> Iterator[Entry]:
    """Yield Table 4, from the whole sky's stars and its forecast for each length of mission."""
    edges, distance = paper.DISTANCE_EDGES, stars["distance"].to_value(u.pc)
    bins = [*pairwise(edges), (edges[0], edges[-1])]
    for index, ((near, far), printed) in enumerate(zip(bins, paper.YIELDS, strict=True)):
        row, inside = f"{near}-{far} pc", (distance > near) & (distance <= far)
        yield from _others(row, "Casertano", paper.CASERTANO.get(index, ()))
        yield _stars(row, printed[0], stars, inside, calibrated=(near, far) == bins[-1])
        yield from _planets(row, printed[1:], forecasts[5], distance=[near, far] * u.pc)
    for years, rows in paper.CONFIRMED.items():
        yield from _confirmed(f"{years} yr", rows, forecasts[years])


def lspm_yields() -> Iterator[Entry]:
    """Yield the first row of Table 5, which needs a catalogue that is not shipped."""
    row = "0-33 pc, LSPM"
    yield from _others(row, "Sozzetti", paper.SOZZETTI["LSPM"])
    columns = ["stars", *(column for column, _, _ in _YIELD_COLUMNS)]
    for column, value in zip(columns, paper.LSPM_YIELDS, strict=True):
        yield quoted(row, column, value)


def m_dwarf_yields(
    reach: int, stars: QTable, forecasts: dict[int, YieldForecast]
) -> Iterator[Entry]:
    """Yield the rows of Table 5 for one limit of distance, from the stars and planets within it."""
    row, printed = f"0-{reach} pc", paper.M_DWARF_YIELDS[reach]
    yield from _others(row, "Sozzetti", paper.SOZZETTI.get(reach, ()))
    mass, radius = (np.asarray(stars[name]) for name in ("star_mass", "star_radius"))
    is_dwarf = (mass < M_DWARF_MASS) & (log_gravity(mass, radius) < WHITE_DWARF_LOG_G)
    yield _stars(row, printed[0], stars, is_dwarf, calibrated=reach == 100)
    yield from _planets(row, printed[1:], forecasts[5], host_type="m-dwarf")
    for years, forecast in forecasts.items():
        rows = paper.M_DWARFS_CONFIRMED[reach, years]
        yield from _confirmed(f"{row}, {years} yr", rows, forecast, host_type="m-dwarf")
