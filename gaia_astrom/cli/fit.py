"""``fit`` and ``demo``: one star."""

import os
import re
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

import gaia_astrom as ga
from gaia_astrom.cli import arguments as shared
from gaia_astrom.cli import files, inference
from gaia_astrom.cli.arguments import given, quantity

_ARCHIVE_OPTIONS = (
    "release",
    "server",
    "user",
    "credentials_file",
    "cache",
    "timeout",
    "retries",
    "names",
)
# A folder, an ending such as .xml, or one word in lower case. KOI-123.01 and Vega are names.
_LIKE_A_FILE = re.compile(r"[/\\]|\.[A-Za-z]\w*$|^[a-z_-]*$")


def add_commands(commands: shared.Commands) -> None:
    """Add the commands of this module."""
    parser = shared.add_command(commands, "demo", demo, ["", "--plot demo.png --seed 7"])
    _add_outputs(parser)
    shared.add_seed(parser, default=2014)

    examples = [
        "epoch_astrometry.xml --source-id 1457486023639239296",
        "star.xml --star-mass 0.644 --vet --plot orbit.png --output fit.fits",
        "star.xml --star-mass 0.644 --star-mass-error 0.025 --table orbit.tex --seed 1",
        "star.xml --star-mass 1 --mass-limits",
        "star.xml --jitter fit --period-range 100d 20yr",
        "star.xml --rv harps.rdb --rv-unit km/s",
        "'HD 114762' --gaia-rv",
        "'Gaia DR3 1457486023639239296' --star-mass 0.644",
    ]
    parser = shared.add_command(commands, "fit", fit, examples, ["fit_orbit", "read_astrometry"])
    add = parser.add_argument
    add(
        "file",
        metavar="FILE|STAR",
        help="epoch astrometry, in any format that the library reads; or a star to fetch from the "
        "archive: its identifier, 'Gaia DR3 123', or a name",
    )
    add("--source-id", type=int, metavar="N", help="which source, if the file has several")
    add("--vet", action="store_true", help="also ask whether to believe the orbit")
    _add_outputs(parser)
    inference.add_options(parser)
    add = parser.add_argument_group("other data").add_argument
    add("--hipparcos", metavar="FILE", help="the same star's Hipparcos epochs, to fit too")
    add("--rv", action="append", metavar="FILE", help="radial velocities to fit too; may repeat")
    add("--gaia-rv", action="store_true", help="fetch Gaia's epoch velocities, and fit them too")
    add(
        "--rv-unit",
        dest="rv_units",
        type=lambda text: shared.pairs(text) if "=" in text else text,
        metavar="UNIT",
        help="such as km/s, or ROLE=UNIT,..., if the files do not say",
    )
    add("--rv-columns", type=shared.pairs, metavar="ROLE=NAME,...", help="such as velocity=AVC")
    add("--rv-star", metavar="NAME", help="whose velocities, if the files have several stars'")
    add("--rv-instrument", metavar="NAME", help="one zero point for all the velocities")
    add("--rv-time-scale", metavar="NAME", help="tdb (default), tcb, tt, tai or utc")
    add("--rv-time-format", metavar="NAME", help="such as jd, if the files do not say")
    add("--rv-trend", action="store_true", default=None, help="fit a slope in the velocities")
    add("--rv-amplitude", choices=("tied", "free"), help="K from a0 (default), or fitted apart")
    add(
        "--radial-velocity",
        type=quantity("km/s"),
        metavar="KM/S",
        help="the systemic velocity, to remove the perspective acceleration",
    )
    shared.add_fit_options(parser)
    shared.add_reader_options(parser)
    _add_archive_options(parser)


def _add_archive_options(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("the archive").add_argument
    add("--release", metavar="NAME", help="the archive's name for it (default: 'Gaia DR4')")
    add("--server", metavar="URL", help="a mirror (default: ESA's archive)")
    add("--user", metavar="NAME", help="sign in; the password is $GAIA_ASTROM_PASSWORD, or asked")
    add("--credentials-file", metavar="FILE", help="or a name and a password, on two lines")
    add("--no-cache", dest="cache", action="store_false", default=None, help="fetch it afresh")
    add("--timeout", type=quantity("s"), metavar="SECONDS", help="for one request (default: 35)")
    add("--retries", type=shared.whole_number(0), metavar="N", help="of a request (default: 6)")
    add(
        "--archive-names",
        dest="names",
        type=shared.pairs,
        metavar="KEY=NAME,...",
        help="if the archive's names differ from those assumed",
    )


def _add_outputs(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--plot",
        nargs="?",
        const="orbit.png",
        type=Path,
        metavar="FILE",
        help="draw the orbit, residuals and periodogram (default: orbit.png)",
    )
    parser.add_argument(
        "--output",
        type=Path,
        metavar="FILE",
        help="save the fit as FITS for read_result, or as one row if FILE ends in .ecsv or .csv",
    )
    shared.add_overwrite(parser)


def _check_outputs(arguments: Namespace) -> None:
    files.require_figure_name(arguments.plot)
    shared.check_outputs(arguments, arguments.plot, arguments.output)


def _save(
    result: "ga.OrbitFit", arguments: Namespace, posterior: "ga.inference.Posterior | None" = None
) -> None:
    if arguments.output and files.is_text_table(arguments.output):
        files.save_table(result.to_table(), arguments.output)
    elif arguments.output:
        ga.write_result(posterior or result, arguments.output, overwrite=arguments.overwrite)
        print(f"Wrote {arguments.output}")
    if arguments.plot:
        ga.survey.save_summary(result, arguments.plot)
        print(f"Wrote {arguments.plot}")


def _is_star(text: str) -> bool:
    return not os.path.lexists(text) and not _LIKE_A_FILE.search(text)


def _archive(arguments: Namespace) -> "ga.io.Archive | None":
    """Return the archive, if anything is to be fetched."""
    options = given(arguments, *_ARCHIVE_OPTIONS)
    if arguments.gaia_rv or _is_star(arguments.file):
        return ga.io.Archive(**options)
    if options:
        raise ga.DataError("The archive's options need a star in place of a file, or --gaia-rv.")
    return None


def _astrometry(
    arguments: Namespace, archive: "ga.io.Archive | None", reading: dict[str, Any]
) -> "ga.EpochAstrometry":
    if archive is None or not _is_star(arguments.file):
        return ga.read_astrometry(arguments.file, source_id=arguments.source_id, **reading)
    try:
        if arguments.source_id is not None or reading.keys() - {"level"}:
            raise ga.DataError("Of the options for reading, the archive's data take only --level.")
        (obs,) = archive.download(arguments.file, **reading)
    except (ga.DataError, ConnectionError, ImportError) as error:
        if not re.search(r"\d{10}", arguments.file):  # Else it is surely an identifier.
            error.add_note(f"(No such file as {arguments.file!r}, so it was taken for a star.)")
        raise
    return obs


def _gaia_velocities(archive: "ga.io.Archive", obs: "ga.EpochAstrometry") -> "ga.RadialVelocities":
    if obs.source_id is None or obs.meta.get("mission", "gaia") != "gaia":
        raise ga.DataError("--gaia-rv needs Gaia's identifier of the star: pass --source-id.")
    return archive.velocities(obs.source_id)


def fit(arguments: Namespace) -> None:
    """Search one star's epoch astrometry for an orbit.

    The best orbit is printed whether or not it is real: read the false-alarm probability and the
    flags first.
    """
    _check_outputs(arguments)
    inference.check_options(arguments)
    reading = shared.reader_options(arguments)
    data = []
    if arguments.hipparcos:
        own = {name: reading.pop(name) for name in given(arguments, "catalogue", "recalibrate")}
        data.append(ga.read_astrometry(arguments.hipparcos, **own))
    archive = _archive(arguments)
    data.append(_astrometry(arguments, archive, reading))
    options = shared.fit_options(arguments)
    options |= given(arguments, "radial_velocity", "rv_trend", "rv_amplitude")
    options["rv"] = shared.read_table(arguments, "rv", ga.read_rv)
    if archive and arguments.gaia_rv:
        gaia = _gaia_velocities(archive, data[-1])
        options["rv"] = gaia if options["rv"] is None else [options["rv"], gaia]
    print(*data, sep="\n\n", end="\n\n", flush=True)

    result = ga.fit_orbit(data, **options)
    print(arguments.wording(result))
    posterior = None
    try:
        posterior = inference.sample(result, arguments)
        inference.print_limits(result, arguments)
        inference.weigh(posterior or result, arguments)
    finally:  # A fit that gives no mass is still worth vetting and keeping.
        if arguments.vet:
            verdict = ga.vet(posterior or result, **given(arguments, "star_mass"))
            print(f"\n{arguments.wording(verdict)}")
        _save(result, arguments, posterior)


def demo(arguments: Namespace) -> None:
    """Simulate a star with a planet, and find the planet blind.

    The star is scanned as Gaia scanned its position for DR4. No file or network is needed.
    """
    import astropy.units as u
    import numpy as np
    from astropy.coordinates import SkyCoord
    from astropy.time import Time

    _check_outputs(arguments)
    star_mass, planet_mass, parallax = 0.9 * u.Msun, 5 * u.Mjup, 40 * u.mas
    print(
        "This star is SIMULATED: Gaia's real DR4 scanning law, with noise for G = 9.\n"
        "For real data, run: gaia-astrom fit FILE\n",
        flush=True,
    )
    orbit = ga.Orbit.from_masses(
        star_mass=star_mass,
        companion_mass=planet_mass,
        parallax=parallax,
        period=800 * u.day,
        eccentricity=0.3,
        t_periastron=Time(2017.2, format="jyear", scale="tcb"),
        inclination=55 * u.deg,
        arg_periastron=70 * u.deg,
        node_angle=120 * u.deg,
    )
    motion = ga.AstrometricParameters(
        parallax=parallax, pm_ra_cosdec=-90 * u.mas / u.yr, pm_dec=45 * u.mas / u.yr
    )
    rng = np.random.default_rng(arguments.rng)
    scans = ga.scanning_law(SkyCoord(210 * u.deg, 31 * u.deg), dead_time=0.2, rng=rng)
    result = ga.fit_orbit(ga.simulate(scans, orbit=orbit, astrometry=motion, g_mag=9, rng=rng))
    print(f"What was put in: a planet of {planet_mass.value:g} Jupiter masses.\n{orbit}\n")
    print(f"What a blind search found:\n{result}\n")
    print(ga.companion_mass(result, star_mass=star_mass))
    _save(result, arguments)
