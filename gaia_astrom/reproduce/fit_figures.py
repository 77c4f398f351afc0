"""Figures 4 to 6 and 8 to 11: fits to simulated observations."""

from typing import TYPE_CHECKING

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord, get_body_barycentric
from astropy.table import QTable
from astropy.time import Time

from gaia_astrom._time import DAYS_PER_YEAR
from gaia_astrom._types import BoolArray, FloatArray
from gaia_astrom.fitting import fit_single_star
from gaia_astrom.observation import AstrometricParameters, along_scan
from gaia_astrom.orbits import plain_times
from gaia_astrom.plot import style
from gaia_astrom.reproduce import paper
from gaia_astrom.reproduce.canvas import DOTS, GUIDE, LABELS, log_bins, panels
from gaia_astrom.reproduce.fits import Example, elements_in, ref_day
from gaia_astrom.reproduce.tables import ecliptic
from gaia_astrom.scanning import Mission, scanning_law
from gaia_astrom.simulation import ORBIT_PARAMETERS, simulate

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_GAIA_OVER_EARTH = 1.01  # The ratio of their distances from the Sun.
_RUNNING_POINTS = 21


def _path(star: AstrometricParameters, coord: SkyCoord, time: Time, epoch: Time) -> FloatArray:
    """Return a single star's offsets east and north, in mas."""
    ra, dec = coord.ra.rad, coord.dec.rad
    east = [-np.sin(ra), np.cos(ra), 0]
    north = [-np.sin(dec) * np.cos(ra), -np.sin(dec) * np.sin(ra), np.cos(dec)]
    observer = _GAIA_OVER_EARTH * get_body_barycentric("earth", time, "builtin").xyz.to_value(u.au)
    offset, parallax, motion = np.split(star.vector[:, np.newaxis], [2, 3])
    return offset + motion * (time - epoch).to_value(u.yr) - parallax * ([east, north] @ observer)


def sky_path(rng: np.random.Generator) -> "Figure":
    """Draw Figure 4. The paper's Hipparcos star is not named, so this one is simulated."""
    coord, mission = ecliptic(60, 50).icrs, Mission.named(paper.MISSIONS[5])
    start, end = mission.ref_epoch + [-1.5, 1.5] * u.yr
    scans = scanning_law(coord, mission=mission, start=start, end=end)
    scans = scans[np.diff(scans.arrays.days, prepend=-np.inf) > 5]  # One scan of each visit.
    true = AstrometricParameters(
        parallax=25 * u.mas, pm_ra_cosdec=-45 * u.mas / u.yr, pm_dec=25 * u.mas / u.yr
    )
    obs = simulate(scans, astrometry=true, position_error=2.5 * u.mas, rng=rng)
    star = fit_single_star(obs).astrometry
    points = _path(star, coord, obs.time, obs.ref_epoch)
    along = np.array([np.sin(obs.arrays.scan_angle), np.cos(obs.arrays.scan_angle)])
    feet = points + along * (obs.position - along_scan(obs, astrometry=star)).to_value(u.mas)
    across = 9 * along[::-1] * [[1], [-1]]

    figure, (ax,) = panels("Figure 4. Three years of one-dimensional measurements (simulated)")
    times = start + np.linspace(0, 3, 300) * u.yr
    ax.plot(*_path(star, coord, times, obs.ref_epoch), color=style.BLUE, label="five-parameter fit")
    ends = np.stack([feet - across, feet + across], axis=1)
    lines = ax.plot(*ends, color=style.GREY, linewidth=0.8)
    residuals = ax.plot(*np.stack([points, feet], axis=1), color=style.VERMILION, linewidth=1.5)
    lines[0].set_label("measured line of position")
    residuals[0].set_label("residual")
    ax.plot(*points, "o", color=style.INK, markersize=3, label="fitted position")
    style.sky_axes(ax)
    ax.legend(frameon=False, fontsize=9)
    return figure


def _trials(ax: "Axes", x: FloatArray, y: FloatArray, detected: BoolArray) -> None:
    ax.scatter(
        x[detected], y[detected], s=16, facecolors="none", edgecolors=style.BLUE, linewidths=0.8
    )
    ax.scatter(x[~detected], y[~detected], s=20, marker="x", color=style.VERMILION, linewidths=0.9)


def _limits(values: FloatArray, true: float) -> tuple[float, float]:
    """Return a range that holds the true value and all but the wild fits."""
    low, high = np.percentile(values, [10, 90])
    reach = 1.5 * (high - low) + 1e-6
    low, high = max(low - reach, values.min()), min(high + reach, values.max())
    low, high = min(low, true), max(high, true)
    return low - 0.06 * (high - low), high + 0.06 * (high - low)


def _transit_predictions(ax: "Axes", example: Example, detected: BoolArray) -> None:
    true, fitted = example.orbit, elements_in(example.fits, "fitted")
    reach, trial = 2.2 * true.period / DAYS_PER_YEAR, np.arange(1, len(detected) + 1)
    cycles = np.arange(-6, 7)[:, np.newaxis]
    for day in plain_times(fitted, ref_day()):
        years = (day + cycles * fitted.period - ref_day()) / DAYS_PER_YEAR
        _trials(ax, *np.broadcast_arrays(years, trial, detected))
    for day in plain_times(true, ref_day())[0] + cycles.ravel() * true.period:
        ax.axvline((day - ref_day()) / DAYS_PER_YEAR, **GUIDE)
    ax.set(xlim=(-reach, reach), xlabel="predicted transits, from mid-mission (yr)", ylabel="trial")


def repeated_fits(example: Example) -> "Figure":
    """Draw Figure 5 or 6."""
    system, chi2 = example.system, np.asarray(example.fits["delta_chi2"])
    detected = chi2 >= 30
    figure, axes = panels(
        f"Figure {system.figure}. {len(chi2)} fits at G = {system.g_mag}: "
        rf"$\Delta\chi^2$ = {chi2.mean():.1f} ± {chi2.std(ddof=1):.1f} "
        f"(paper: {system.delta_chi2} ± {system.scatter}; the angles are chosen to match its mean)"
        f"\nDashed: true values. Crosses: the {np.sum(~detected)} fits with "
        r"$\Delta\chi^2$ < 30. In brackets: fits outside the panel.",
        2,
        2,
    )
    true, fitted = (
        {
            LABELS["signature"]: u.mas.to(u.uas, orbit.a0),
            LABELS["period"]: orbit.period / DAYS_PER_YEAR,
            "eccentricity": orbit.eccentricity,
            "cos i": np.cos(orbit.inclination),
        }
        for orbit in (example.orbit, elements_in(example.fits, "fitted"))
    )
    x, *others = fitted
    for ax, y in zip(np.delete(axes, 1), others, strict=True):
        _trials(ax, fitted[x], fitted[y], detected)
        ax.axvline(true[x], **GUIDE)
        ax.axhline(true[y], **GUIDE)
        limits = {name: _limits(fitted[name], true[name]) for name in (x, y)}
        outside = np.any([fitted[n] != np.clip(fitted[n], *limits[n]) for n in limits], axis=0)
        ax.set(xlabel=x, ylabel=y, xlim=limits[x], ylim=limits[y])
        ax.set_title(f"[{outside.sum()}]", loc="right", fontsize=9)
    _transit_predictions(axes[1], example, detected)
    return figure


def delta_chi2_against_snr(fits: QTable) -> "Figure":
    """Draw Figure 8, from the transiting sample and its extension down to S/N = 1."""
    figure, (ax,) = panels(f"Figure 8. Fits to {len(fits)} transiting systems, half below S/N = 2")
    short = fits["period"] < 5 * u.yr
    groups = (~short, style.VERMILION, "P > 5 yr"), (short, style.BLUE, "P < 5 yr")
    for rows, colour, label in groups:
        ax.scatter(fits["snr"][rows], fits["delta_chi2"][rows], color=colour, label=label, **DOTS)
    ends = np.array([1, fits["snr"].max()])
    ax.plot(ends, 14 * ends**2, **GUIDE, label="14 (S/N)$^2$")
    ax.set(xscale="log", yscale="log", xlabel=LABELS["snr"], ylabel=LABELS["delta_chi2"])
    style.plain_log_ticks(ax.xaxis)
    ax.legend(frameon=False, markerscale=3)
    return figure


def delta_chi2_histogram(fits: QTable) -> "Figure":
    """Draw Figure 9, from the transiting sample."""
    figure, (ax,) = panels(f"Figure 9. Fits to {len(fits)} transiting systems with S/N > 2")
    chi2 = np.sort(fits["delta_chi2"])
    ax.hist(chi2, log_bins(chi2), color=style.BLUE)
    ax.axvline(100, **GUIDE, label=f"{np.mean(chi2 > 100):.0%} above 100 (paper: 32%)")
    ax.set(xscale="log", xlabel=LABELS["delta_chi2"], ylabel="systems")
    style.plain_log_ticks(ax.xaxis)
    ax.legend(frameon=False, loc="center right")
    right = ax.twinx()
    right.plot(chi2, np.arange(1, len(chi2) + 1) / len(chi2), color=style.VERMILION)
    right.set(ylim=(0, 1.02), ylabel="cumulative share (curve)")
    return figure


def inclinations(transiting: QTable, inclined: QTable) -> "Figure":
    """Draw Figure 10, from the transiting sample and from one of random inclinations."""
    figure, (ax,) = panels(r"Figure 10. Fitted inclinations of systems with $\Delta\chi^2$ > 100")
    edge_on, others = (x["fitted_cos_i"][x["delta_chi2"] > 100] for x in (transiting, inclined))
    label = f"transiting: {np.mean(abs(edge_on) < 0.1):.0%} within ±0.1"
    ax.hist(edge_on, np.linspace(-1, 1, 81), density=True, color=style.BLUE, label=label)
    density, edges = np.histogram(others, np.linspace(-1, 1, 21), density=True)
    centres = (edges[1:] + edges[:-1]) / 2
    ax.plot(centres, density, color=style.VERMILION, label="random inclinations")
    ax.set(xlim=(-1, 1), xlabel="fitted cos i", ylabel="probability density")
    ax.legend(frameon=False, loc="upper left", fontsize=9)
    return figure


def delta_chi2_against_noncentrality(fits: QTable) -> "Figure":
    """Draw Figure 11, from the transiting sample."""
    figure, (ax,) = panels(f"Figure 11. Fits to {len(fits)} transiting systems with S/N > 2")
    order = np.argsort(fits["noncentrality"])
    x, y = np.asarray(fits["noncentrality"])[order], np.asarray(fits["delta_chi2"])[order]
    ax.scatter(x, y, color=style.BLUE, **DOTS, label="fits")
    window = np.full(_RUNNING_POINTS, 1 / _RUNNING_POINTS)
    running = (np.convolve(values, window, "valid") for values in (x, y))
    ax.plot(*running, color=style.VERMILION, label=f"mean of {_RUNNING_POINTS}")
    line = np.geomspace(x[0], x[-1], 200)
    ax.plot(line, line + ORBIT_PARAMETERS, color=style.INK, linewidth=1, label=r"$\lambda + 7$")
    ax.set(xscale="log", yscale="log", xlabel=r"$\lambda$", ylabel=LABELS["delta_chi2"])
    ax.legend(frameon=False, markerscale=3)
    return figure
