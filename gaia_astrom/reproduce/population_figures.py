"""Figures 1, 2, 3, 7 and 12: known planets, and the planets that Gaia finds."""

from typing import TYPE_CHECKING

import astropy.units as u
import numpy as np
from astropy.table import QTable

from gaia_astrom import orbits
from gaia_astrom.errors import DataError
from gaia_astrom.occurrence import Perryman2014
from gaia_astrom.plot import style
from gaia_astrom.reproduce.canvas import DOTS, GUIDE, LABELS, letter, log_bins, panels

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_UNKNOWN_DISTANCE = 1000 * u.pc
_N_NAMED = 10
_N_INPUT_STARS = 26_000
_HOSTS = "built-in Galaxy model, not TRILEGAL"


def with_signatures(catalogue: QTable) -> QTable:
    """Return the known planets whose α can be computed, with it as a column."""
    known = np.isfinite(catalogue["companion_mass"] * catalogue["period"] * catalogue["star_mass"])
    planets = catalogue[known & ~catalogue["mass_is_limit"]]
    if not len(planets):
        raise DataError("No planet in known_planets has a mass, a period and a star's mass.")
    distance = np.where(np.isnan(planets["distance"]), _UNKNOWN_DISTANCE, planets["distance"])
    planets["signature"] = orbits.photocentre_semimajor_axis(
        **{name: planets[name] for name in ("star_mass", "companion_mass", "period")},
        parallax=distance.to(u.mas, u.parallax()),
    ).to(u.uas)
    planets.meta["n_listed"] = len(catalogue)
    return planets


def known_planets(planets: QTable) -> "Figure":
    """Draw Figure 1, from what `with_signatures` returns."""
    figure, axes = panels(
        f"Figure 1. The {len(planets)} of {planets.meta['n_listed']} known planets with a mass, a "
        "period and a star's mass (area grows with mass; unknown distance = 1000 pc)",
        columns=2,
    )
    transiting = planets[planets["transiting"]]
    for ax, shown, name in zip(axes, (planets, transiting), ("all", "transiting"), strict=True):
        size = 2 + 6 * np.minimum(shown["companion_mass"].value, 30)
        points = shown["period"].to_value(u.yr), shown["signature"].value
        ax.scatter(*points, s=size, facecolors="none", edgecolors=style.BLUE, linewidths=0.6)
        ax.set(xlabel=LABELS["period"], ylabel=LABELS["signature"], title=f"{name}: {len(shown)}")
        ax.set(xscale="log", yscale="log")
        for years in (0.2, 6):
            ax.axvline(years, **GUIDE)
    letter(axes)
    # The largest signatures are listed in a margin at the left.
    axes[1].set_xlim(left=axes[1].get_xlim()[0] / 10)
    for rank, planet in enumerate(transiting[np.argsort(-transiting["signature"])[:_N_NAMED]]):
        axes[1].annotate(
            planet["name"][:24],
            (planet["period"].to_value(u.yr), planet["signature"].value),
            (0.02, 0.97 - 0.033 * rank),
            textcoords="axes fraction",
            fontsize=7,
            va="center",
            parse_math=False,
            arrowprops={"arrowstyle": "-", "color": "0.75", "linewidth": 0.4, "relpos": (1, 0.5)},
        )
    return figure


def _input_masses(ax: "Axes", stars: QTable, rng: np.random.Generator) -> None:
    weights = np.asarray(stars["weight"])
    hosts = stars[rng.choice(len(stars), _N_INPUT_STARS, p=weights / weights.sum())]
    of_hosts = {name: hosts[name] for name in ("star_mass", "metallicity")}
    masses = Perryman2014().populate(**of_hosts, rng=rng)["companion_mass"].value
    edges = log_bins(masses, 30)
    ax.stairs(np.histogram(masses, edges)[0] / np.diff(edges), edges, color=style.BLUE, fill=True)
    ends = np.array([0.3, 15])
    scale = np.sum(masses > ends[0]) * 0.31 / -np.diff(ends**-0.31)
    line = np.array([0.01, 15])
    ax.plot(line, scale * line**-1.31, **GUIDE, label=r"$M_\mathrm{p}^{-1.31}$")
    ax.set(xscale="log", yscale="log", xlabel=LABELS["companion_mass"])
    ax.set_ylabel(rf"all planets of {_N_INPUT_STARS:,} stars, per $M_\mathrm{{J}}$")
    ax.legend(frameon=False)


def histograms(planets: QTable, stars: QTable, rng: np.random.Generator) -> "Figure":
    """Draw Figure 2, from a mock catalogue of the detections and from the weighted stars."""
    figure, axes = panels(f"Figure 2. The {len(planets):,} planets with S/N > 2 ({_HOSTS})", 2, 3)
    names = ("g_mag", "distance", "companion_mass", "semimajor_axis", "eccentricity")
    for ax, name in zip(np.delete(axes, 3), names, strict=True):
        ax.hist(np.asarray(planets[name]), 30, color=style.BLUE)
        ax.set(xlabel=LABELS[name], ylabel="planets")
    _input_masses(axes[3], stars, rng)
    letter(axes)
    return figure


def _scatters(title: str, planets: QTable, pairs: list[tuple[str, str]]) -> "Figure":
    figure, axes = panels(f"{title} ({_HOSTS})", 2, 3)
    for ax, (x, y) in zip(axes, pairs, strict=True):
        ax.scatter(np.asarray(planets[x]), np.asarray(planets[y]), color=style.BLUE, **DOTS)
        ax.set(xlabel=LABELS[x], ylabel=LABELS[y])
        if x == "snr":
            ax.set_xscale("log")
            style.plain_log_ticks(ax.xaxis)
    letter(axes)
    return figure


def scatter_diagrams(planets: QTable) -> "Figure":
    """Draw Figure 3, from a mock catalogue of the detections."""
    pairs = [
        ("g_mag", "star_mass"),
        ("g_mag", "companion_mass"),
        ("distance", "companion_mass"),
        ("distance", "semimajor_axis"),
        ("semimajor_axis", "companion_mass"),
        ("g_mag", "semimajor_axis"),
    ]
    return _scatters("Figure 3. One in ten of the planets with S/N > 2", planets[::10], pairs)


def transiting_properties(planets: QTable) -> "Figure":
    """Draw Figure 7, from the sample of transiting planets."""
    names = ("distance", "star_mass", "g_mag", "companion_mass", "semimajor_axis", "eccentricity")
    title = f"Figure 7. {len(planets)} transiting planets with S/N > 2"
    return _scatters(title, planets, [("snr", name) for name in names])


def transit_depths(planets: QTable) -> "Figure":
    """Draw Figure 12, from the sample of transiting planets."""
    figure, (ax,) = panels(f"Figure 12. {len(planets)} transits with S/N > 2\n({_HOSTS})")
    depth = orbits.transit_depth(
        star_radius=planets["star_radius"], companion_radius=planets["companion_radius"]
    )
    ax.hist(depth, log_bins(depth), color=style.BLUE)
    ax.axvline(np.median(depth), **GUIDE, label=f"median {np.median(depth):.3f} (paper: 0.008)")
    ax.set(xscale="log", xlabel=r"depth, $(R_\mathrm{p} / R_\star)^2$", ylabel="systems")
    style.plain_log_ticks(ax.xaxis)
    ax.legend(frameon=False)
    return figure
