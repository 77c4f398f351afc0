"""``simulate`` and ``scans``: what Gaia would measure."""

from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import gaia_astrom as ga
from gaia_astrom.cli import arguments as shared
from gaia_astrom.cli import files
from gaia_astrom.cli.arguments import given, quantity

if TYPE_CHECKING:
    import astropy.units as u
    import numpy as np
    from astropy.coordinates import SkyCoord
    from astropy.table import QTable

_ANGLES = ("inclination", "arg_periastron", "node_angle")
_UNTIDY_NOISE = ("student_t", "outlier_fraction", "outlier_scale", "shared_variance")


def add_commands(commands: shared.Commands) -> None:
    """Add the commands of this module."""
    examples = [
        "--output star.ecsv --ra 210 --dec 31 --period 800 --companion-mass 5",
        "--output stars.parquet --n-stars 1000 --period 3yr --companion-mass 2 --truth true.ecsv",
    ]
    parser = shared.add_command(commands, "simulate", simulate, examples)
    add = parser.add_argument
    add("--output", required=True, type=Path, metavar="FILE", help=".ecsv, .fits or .parquet")
    add("--truth", type=Path, metavar="FILE", help="also save each star's position and orbit")
    add("--n-stars", type=shared.whole_number(1), default=1, metavar="N", help="(default: 1)")
    add("--source-id", type=int, default=1, metavar="N", help="of the first star (default: 1)")
    shared.add_seed(parser)
    shared.add_overwrite(parser)
    star = parser.add_argument_group("the star")
    _add_scanning(star, required=False, dead_time=0.2)
    add = star.add_argument
    add("--g-mag", type=float, default=10.0, metavar="G", help="(default: 10)")
    add("--accuracy", metavar="MODEL", help="the noise curve (default: perryman2014)")
    add("--parallax", type=quantity("mas"), default="20", metavar="MAS", help="(default: 20)")
    for name in ("--pm-ra-cosdec", "--pm-dec"):
        add(name, type=quantity("mas/yr"), metavar="MAS/YR", help="(default: 0)")
    add("--star-mass", type=quantity("solMass"), default="1", metavar="MSUN", help="(default: 1)")
    add = parser.add_argument_group("its companion, if any").add_argument
    add("--period", type=quantity("d"), metavar="DAYS", help="or with a unit, such as 3yr")
    add("--companion-mass", type=quantity("jupiterMass"), metavar="MJUP", help="or such as 9Msun")
    add("--eccentricity", type=float, metavar="E", help="(default: 0)")
    for name in _ANGLES:
        add(f"--{name.replace('_', '-')}", type=quantity("deg"), metavar="DEG", help="or random")
    text = "its light over the star's, up to 1; a wide pair is partly resolved (default: 0)"
    add("--flux-ratio", type=float, metavar="X", help=text)
    add = parser.add_argument_group("noise that the stated errors leave out").add_argument
    add("--student-t", type=float, metavar="DOF", help="heavy tails, of so many degrees of freedom")
    add("--outlier-fraction", type=float, metavar="X", help="of the transits (default: 0)")
    add("--outlier-scale", type=float, metavar="X", help="on an outlier's noise (default: 10)")
    add(
        "--shared-variance",
        type=float,
        metavar="X",
        help="the share common to a visit (default: 0)",
    )

    examples = ["--ra 294.82786 --dec 14.93098", "--ra 45 --dec -30 --mission dr5 --output a.csv"]
    parser = shared.add_command(commands, "scans", scans, examples)
    _add_scanning(parser, required=True, dead_time=0.0)
    parser.add_argument("--output", type=Path, metavar="FILE", help=".ecsv, .csv or .fits")
    shared.add_seed(parser)
    shared.add_overwrite(parser)


def _add_scanning(parser: shared.Options, *, required: bool, dead_time: float) -> None:
    text = "ICRS" if required else "ICRS (default: anywhere on the sky)"
    for name in ("--ra", "--dec"):
        parser.add_argument(name, type=quantity("deg"), required=required, metavar="DEG", help=text)
    shared.add_mission(parser, "dr4")
    text = f"the share of transits lost (default: {dead_time:g})"
    parser.add_argument("--dead-time", type=float, default=dead_time, metavar="X", help=text)


def _position(ra: "u.Quantity | None", dec: "u.Quantity | None") -> "SkyCoord":
    from astropy.coordinates import SkyCoord

    if ra is None or dec is None:
        raise ga.DataError("Pass both --ra and --dec, or neither.")
    if abs(dec.to_value("deg")) > 90:
        raise ga.DataError(f"--dec must be from -90 to 90 deg, got {dec}.")
    return SkyCoord(ra, dec)


def scans(arguments: Namespace) -> None:
    """List when and how Gaia scanned a position.

    These are the transits that the scanning law allows. About a fifth gave no usable measurement.
    """
    from astropy.table import QTable

    files.require_table_name(arguments.output)
    shared.check_outputs(arguments, arguments.output)
    position = _position(arguments.ra, arguments.dec)
    found = ga.scanning_law(position, **given(arguments, "mission", "dead_time", "rng"))
    table = QTable({x: getattr(found, x) for x in ("time", "scan_angle", "parallax_factor")})
    table["scan_angle"] = found.scan_angle.to("deg")
    print(found)
    if arguments.output:
        files.save_table(table, arguments.output)
    else:
        table["time"] = found.time.jd
        table.rename_column("time", "time [JD TCB]")
        files.print_table(table, ".5f")


def simulate(arguments: Namespace) -> None:
    """Simulate the epoch astrometry of one star, or of many alike.

    A position, angles and a phase that are not given are drawn at random for each star. Several
    stars are numbered in turn, and need a .parquet file.
    """
    import numpy as np

    files.require_table_name(arguments.truth)
    shared.check_outputs(arguments, arguments.output, arguments.truth)
    if arguments.n_stars > 1 and arguments.output.suffix.lower() != ".parquet":
        raise ga.DataError("Several stars need an --output that ends in .parquet.")
    rng = np.random.default_rng(arguments.rng)
    positions, orbits = _draw_positions(arguments, rng), _draw_orbits(arguments, rng)
    stars = _observe(arguments, positions, orbits, rng)
    if arguments.n_stars == 1:
        obs = next(stars)
        print(obs, "No companion" if orbits is None else _orbit(orbits, 0), sep="\n\n")
    written = stars if arguments.n_stars > 1 else obs
    ga.io.write_astrometry(written, arguments.output, overwrite=arguments.overwrite)
    print(f"Wrote {arguments.output}: simulated data")
    if arguments.truth:
        files.save_table(_truth(arguments.source_id, positions, orbits), arguments.truth)


def _draw_positions(arguments: Namespace, rng: "np.random.Generator") -> "SkyCoord":
    import numpy as np
    from astropy.coordinates import SkyCoord

    size = arguments.n_stars
    if arguments.ra is None and arguments.dec is None:
        ra, sin_dec = rng.uniform(0, 2 * np.pi, size), rng.uniform(-1, 1, size)
        return SkyCoord(ra, np.arcsin(sin_dec), unit="rad")
    return np.broadcast_to(_position(arguments.ra, arguments.dec), size)


def _draw_orbits(arguments: Namespace, rng: "np.random.Generator") -> "ga.Orbit | None":
    """Return the orbits of all the stars as one array, or None if they are single."""
    import astropy.units as u
    import numpy as np
    from astropy.time import Time

    elements = given(arguments, "period", "companion_mass", "eccentricity", *_ANGLES)
    if not elements and arguments.flux_ratio is None:
        return None
    if not elements.keys() >= {"period", "companion_mass"}:
        raise ga.DataError("A companion needs both --period and --companion-mass.")
    tilt, omega, node, phase = rng.random((4, arguments.n_stars))
    drawn = {
        "eccentricity": 0.0,
        "t_periastron": Time(2017.5, format="jyear", scale="tcb")
        + (phase - 0.5) * arguments.period,
        "inclination": np.degrees(np.arccos(2 * tilt - 1)) * u.deg,
        "arg_periastron": 360 * omega * u.deg,
        "node_angle": 180 * node * u.deg,
    }
    return ga.Orbit.from_masses(**drawn | elements | given(arguments, "star_mass", "parallax"))


def _orbit(orbits: "ga.Orbit", index: int) -> "ga.Orbit":
    return ga.Orbit.from_elements(type(orbits.elements)(*(x[index] for x in orbits.elements)))


def _observe(
    arguments: Namespace,
    positions: "SkyCoord",
    orbits: "ga.Orbit | None",
    rng: "np.random.Generator",
) -> "Iterator[ga.EpochAstrometry]":
    motion = ga.AstrometricParameters(**given(arguments, "parallax", "pm_ra_cosdec", "pm_dec"))
    options = given(arguments, "g_mag", "accuracy", "flux_ratio", *_UNTIDY_NOISE)
    if arguments.flux_ratio:
        options["mass_ratio"] = float(arguments.companion_mass / arguments.star_mass)
    cadences = ga.scanning_law(positions, rng=rng, **given(arguments, "mission", "dead_time"))
    for index, cadence in enumerate(cadences):
        orbit = None if orbits is None else _orbit(orbits, index)
        obs = ga.simulate(cadence, orbit=orbit, astrometry=motion, rng=rng, **options)
        yield obs.replace(source_id=arguments.source_id + index)


def _truth(first_id: int, positions: "SkyCoord", orbits: "ga.Orbit | None") -> "QTable":
    import numpy as np
    from astropy.table import QTable

    table = QTable({"source_id": first_id + np.arange(len(positions))})
    table["ra"], table["dec"] = positions.ra.to("deg"), positions.dec.to("deg")
    if orbits is not None:
        whole = ga.Orbit.from_elements(orbits.elements)  # Every element is now an array.
        table.update({name: getattr(whole, name) for name in whole.elements._fields})
    return table
