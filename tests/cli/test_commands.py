"""Every command, as a user types it."""

import json
import re
import runpy
import shlex
import subprocess
import sys

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.table import QTable, Table

import gaia_astrom as ga
from gaia_astrom.cli import main
from gaia_astrom.cli.command import build_parser
from gaia_astrom.orbits import plain
from tests.support.real_files import GAIA_4

COMMANDS = ("demo", "fit", "survey", "report", "simulate", "scans", "forecast", "reproduce")
STAR = "simulate --output star.ecsv --ra 210 --dec 31 --period 2yr --companion-mass 20 --seed 1"


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(line, code=0):
        try:
            returned = main(shlex.split(line))
        except SystemExit as stop:
            returned = stop.code
        shown = capsys.readouterr()
        assert returned == code, shown.err
        return shown.err if code else shown.out + shown.err

    return run


def number(label, text):
    return float(re.findall(rf"^  {label} +([\d.]+)", text, re.MULTILINE)[-1])


def test_version_and_python_m(capsys, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["gaia_astrom", "--version"])
    with pytest.raises(SystemExit, match="0"):
        runpy.run_module("gaia_astrom", run_name="__main__")
    assert capsys.readouterr().out == f"gaia-astrom {ga.__version__}\n"


def test_help_loads_nothing_heavy():
    script = "import sys, gaia_astrom.cli as c; c.command.build_parser(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], cwd=ga.__path__[0] + "/..")
    assert not {b"numpy", b"astropy", b"numba"} & set(loaded.split())


@pytest.mark.parametrize("command", COMMANDS)
def test_the_examples_in_the_help_parse(run, command):
    examples = run(f"{command} --help").partition("examples:\n")[2].splitlines()
    assert len(examples) >= 2
    for example in examples:
        assert build_parser().parse_args(shlex.split(example)[1:]).run.__name__ == command


def test_demo_says_that_it_simulates_and_finds_its_planet(run, tmp_path):
    shown = run("demo --plot")
    assert "SIMULATED" in shown
    assert number("period", shown) == pytest.approx(800, abs=15)
    assert number("mass", shown) == pytest.approx(5, abs=0.7)
    assert (tmp_path / "orbit.png").read_bytes().startswith(b"\x89PNG")


def test_fit_of_gaia_4(run, prerelease_file):
    assert re.search(f"--source-id.*{GAIA_4}", run(f"fit {prerelease_file}", 1))
    shown = run(
        f"fit {prerelease_file} --source-id {GAIA_4} --star-mass 0.644 --vet --output a.fits"
    )
    assert number("mass", shown) == pytest.approx(10.9, abs=0.5)
    assert f"Vetting of source {GAIA_4}: passed" in shown
    assert ga.read_result("a.fits").orbit.period.to_value(u.day) == pytest.approx(578.4, abs=3.1)


def test_the_options_reach_the_library(run):
    run(STAR)
    options = "--period-range 100 5yr --oversample 10 --jitter 20uas --outliers drop --n-orbits 1"
    run(f"fit star.ecsv {options} --no-prior --radial-velocity -30 --output row.csv")
    fit = ga.fit_orbit(
        ga.read_astrometry("star.ecsv"),
        period_range=(100 * u.day, 5 * u.yr),
        oversample=10,
        jitter=0.02 * u.mas,
        eccentricity_prior=None,
        radial_velocity=-30 * u.km / u.s,
    )
    row = Table.read("row.csv")[0]
    assert row["period [d]"] == fit.orbit.period.value == pytest.approx(730.5, abs=10)
    assert row["t_periastron [JD TCB]"] == pytest.approx(fit.orbit.t_periastron.jd, abs=1e-6)
    assert "--overwrite" in run("fit star.ecsv --output row.csv", 1)
    run("fit star.ecsv --jitter fit --eccentricity-prior 1 2 --output row.csv --overwrite")
    assert Table.read("row.csv")["chi2"][0] != row["chi2"]


def test_a_table_of_ones_own(run):
    run(STAR)
    days, angle, factor, position, error = ga.read_astrometry("star.ecsv").arrays[:5]
    columns = {"t": days + 51544.5, "angle": np.degrees(angle), "pf": factor, "x": position}
    Table(columns | {"err": error}).write("own.csv")
    assert "--columns position=..." in run("fit own.csv", 1)
    units = "scan_angle=deg,position=mas,position_error=mas"
    shown = run(f"fit own.csv --columns position=x --units {units} --time-format mjd")
    assert number("period", shown) == pytest.approx(730.5, abs=10)


def test_velocities_are_fitted_too(run):
    run(f"{STAR} --inclination 60 --node-angle 250")
    orbit = ga.fit_orbit(ga.read_astrometry("star.ecsv")).orbit.elements
    days = np.linspace(6000, 7000, 20)
    amplitude = plain.velocity_amplitude(orbit.a0 / 20, 2.0, 0.0, orbit.inclination)
    phase = 2 * np.pi * (days - orbit.t_periastron) / orbit.period
    speeds = -amplitude * plain.velocity_curve(phase, 0.0, orbit.arg_periastron)
    np.savetxt("rv.txt", np.c_[days + 2451545, speeds, np.full(20, 10)])
    assert "--rv-unit velocity=..." in run("fit star.ecsv --rv rv.txt", 1)
    shown = run("fit star.ecsv --rv rv.txt --rv-unit m/s --rv-time-format jd --rv-trend")
    assert number("node_angle", shown) == pytest.approx(250, abs=5)
    assert "rv_trend" in shown
    shown = run(
        "fit star.ecsv --rv rv.txt --rv-unit m/s --rv-time-format jd --star-mass 1 --mass-limits"
    )
    assert 20 < float(re.search(r"  at [\d.]+ d  ([\d.]+) jupiterMass", shown)[1]) < 22


@pytest.mark.filterwarnings("always:The limits assume")
def test_the_posterior_its_table_and_limits(run, tmp_path):
    run(STAR)
    shown = run(
        "fit star.ecsv --star-mass 1 --table b.tex --output b.fits --n-samples 200 --seed 4"
    )
    posterior = ga.read_result("b.fits")
    assert posterior.seed == number("seed", shown) == 4 and len(posterior.samples) == 200
    assert (tmp_path / "b.tex").read_text() == ga.io.to_latex(posterior)
    assert "convergence" in run("fit star.ecsv --star-mass 1 --table b.csv --n-samples 200 --vet")
    masses = [x["value"] for x in Table.read("b.csv") if x["name"] == "companion_mass"]
    assert masses == [pytest.approx(20, abs=1)]
    shown = run("fit star.ecsv --star-mass 1 --mass-limits --jitter fit")
    assert "95% limit at" in shown and "warning: The limits assume that nothing was" in shown


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ("--mass-limits", "need --star-mass"),
        ("--n-samples 9", "need --posterior"),
        ("--table a.pdf", ".tex"),
        ("--table a.csv --output a.csv", "the same file"),
        ("--table a.tex --star-mass 1 --flux-ratio 0.1", "dark companions"),
    ],
)
def test_options_of_the_posterior_are_checked_before_any_work(run, options, advice):
    assert advice in run(f"fit absent.xml {options}", 1)


def test_advice_about_velocities_names_their_own_flags(run, tmp_path):
    run(STAR)
    rows = [f"{star},{2457000 + 50 * k},{k % 3},2" for star in "AB" for k in range(9)]
    (tmp_path / "rv.csv").write_text("\n".join(["star,bjd,rv [m/s],rv_err", *rows, ""]))
    shown = run("fit star.ecsv --rv rv.csv", 1)
    assert "--rv-star A" in shown and "--rv-columns star=None" in shown
    assert "rv_offset" in run("fit star.ecsv --rv rv.csv --rv-star A --period-range 700 760")


def test_hipparcos_epochs_are_fitted_too(run, data_dir):
    path = next((data_dir / "hipparcos").rglob("H027321.d"))
    hipparcos = ga.read_astrometry(path)
    where = f"--ra {hipparcos.origin.ra.deg} --dec {hipparcos.origin.dec.deg}"
    run(f"simulate --output gaia.ecsv {where} --parallax 51 --seed 1")
    n_rows = len(hipparcos) + len(ga.read_astrometry("gaia.ecsv"))
    assert f"{n_rows} measurements" in run(
        f"fit gaia.ecsv --hipparcos {path} --recalibrate --period-range 2yr 3yr"
    )


@pytest.mark.parametrize(
    ("words", "vet"),
    [
        ("a.parquet", False),
        ("a.parquet --vet", True),
        ("--vet a.parquet", True),
        ("a.parquet --vet detected", "detected"),
        ("--vet=detected a.parquet", "detected"),
    ],
)
def test_vet_takes_the_word_detected_and_no_other(run, words, vet):
    run("simulate --output a.parquet --seed 1")
    assert "Wrote 1 rows" in run(f"survey {words} --output out")
    assert json.loads(ga.survey.read_survey("out").meta["survey"])["settings"]["vet"] == vet


def test_simulate_survey_report(run, tmp_path):
    run(
        "simulate --output a.parquet --n-stars 5 --period 500 --companion-mass 30 "
        "--truth t.fits --seed 1"
    )
    run("simulate --output single.fits --parallax 0.1arcsec --pm-dec -70 --seed 2 --source-id 9")
    Table({"source_id": [2], "star_mass": [1] * u.Msun}).write("masses.ecsv")
    line = "survey a.parquet 'sing*' --output out --workers 2 --star-masses masses.ecsv"
    assert "6 rows to out: 6 fitted, 5 detected" in run(line)
    assert "with 5 candidates" in run(f"{line} --quiet --report best --n-plots 1")
    assert (tmp_path / "best" / "candidate-001.png").stat().st_size > 10_000
    assert "--overwrite" in run("report out --output best", 1)
    assert "rank" in run("report out --output best --n-plots 0 --overwrite")
    assert "other settings" in run(f"{line} --vet", 1)

    rows, truth = ga.survey.read_survey("out"), QTable.read("t.fits")
    assert abs(rows["inclination"][:5] - truth["inclination"]).max() < 25 * u.deg
    assert rows["companion_mass"].unmasked[1].to_value(u.Mjup) == pytest.approx(30, rel=0.1)
    assert rows["single_star_pm_dec"][5].value == pytest.approx(-70, abs=0.1)
    assert rows["single_star_parallax"][5].value == pytest.approx(100, abs=0.1)


@pytest.mark.filterwarnings("default::gaia_astrom.DataWarning")
def test_a_survey_fails_only_if_every_source_does(run, tmp_path):
    run(STAR)
    (tmp_path / "bad.xml").write_text("<VOTABLE")
    assert "gaia-astrom: warning: 1 of 2 sources" in run("survey star.ecsv bad.xml --output a")
    assert "No source could be fitted" in run("survey bad.xml --output b", 1)


def test_scans(run):
    expected = ga.scanning_law(SkyCoord(45, -30, unit="deg"), mission="dr3")
    assert f"{expected.time[-1].jd:.5f}" in run("scans --ra 45 --dec -30 --mission dr3")
    run("scans --ra 3hourangle --dec -30 --mission dr3 --output scans.ecsv")
    assert u.allclose(QTable.read("scans.ecsv")["scan_angle"], expected.scan_angle)


def test_forecast(run):
    hosts = {"star_mass": [1] * u.Msun, "distance": [20] * u.pc, "g_mag": [7], "metallicity": [0]}
    QTable(hosts).write("hosts.ecsv")
    shown = run("forecast --hosts hosts.ecsv --n-samples 500 --seed 3 --output planets.fits")
    expected = ga.forecast_yields(hosts=QTable(hosts), n_samples=500, rng=3)
    assert str(expected) in shown
    saved = QTable.read("planets.fits")
    assert u.allclose(saved["companion_mass"], expected.planets["companion_mass"])


@pytest.mark.filterwarnings("default::gaia_astrom.DataWarning")
def test_star_masses_in_a_csv_file(run, tmp_path):
    run("simulate --output a.parquet --n-stars 3 --seed 1")
    line = "survey a.parquet --output out --overwrite --star-masses m.csv"
    for header in ("star_mass", "star_mass [solMass]"):
        (tmp_path / "m.csv").write_text(f"source_id,{header}\n1,0.7\n2,-9\n3,1.1\n")
        shown = run(line)
        assert ("states no unit" in shown) == (header == "star_mass") and "in line 3" in shown
        masses = ga.survey.read_survey("out")["star_mass"].filled(0 * u.Msun)
        assert masses.value.tolist() == [0.7, 0, 1.1]

    (tmp_path / "m.csv").write_text("source_id,heft\n2,1047.5655\n")
    assert "--star-masses-columns star_mass=..." in run(line, 1)
    line += " --star-masses-columns star_mass=heft --star-masses-units star_mass=Mjup"
    run(line)
    assert ga.survey.read_survey("out")["star_mass"].unmasked[1].value == pytest.approx(1)
    (tmp_path / "m.csv").write_text("source_id,heft\n8,900\n")
    assert "match none of the survey's sources" in run(line, 1)
    assert ga.survey.read_survey("out")["star_mass"].unmasked[1].value == pytest.approx(1)


@pytest.mark.filterwarnings("default::gaia_astrom.DataWarning")
def test_hosts_in_a_csv_file_keep_their_names(run, tmp_path):
    header = "source_id,name,star_mass [solMass],distance,g_mag,metallicity"
    rows = "5,a,,9,7,0\n4000000000000000128,=τ Cet,0.8,20,7,0"
    (tmp_path / "h.csv").write_text(f"{header}\n{rows}\n", encoding="utf-8")
    assert "--hosts-units distance=..." in run("forecast --hosts h.csv", 1)
    line = "forecast --hosts h.csv --hosts-units distance=pc --n-samples 50 --seed 1 --output"
    for name, expected in (("p.csv", "'=τ Cet"), ("p.fits", r"=\u03c4 Cet")):
        assert "Left out 1 of 2 rows" in run(f"{line} {name}")
        row = Table.read(name)[0]
        assert (row["host"], row["source_id"], row["name"]) == (1, 4000000000000000128, expected)


def test_reproduce_passes_its_options_on(run, monkeypatch):
    monkeypatch.setattr(
        ga.reproduce, "reproduce", lambda folder, **kw: f"{folder} {sorted(kw.items())}"
    )
    expected = [("overwrite", False), ("progress", True), ("quick", True), ("rng", 2014)]
    assert run("reproduce paper --quick") == f"paper {expected}\n"


@pytest.mark.parametrize(
    ("line", "code", "message"),
    [
        ("", 2, "COMMAND"),
        ("fit", 2, "FILE"),
        ("fit a --source-id 1.4e18", 2, "--source-id"),
        ("fit a --star-mass 3km", 2, "not a number of solMass"),
        ("fit a --jitter nan", 2, "not a number of mas"),
        ("fit a --units mas", 2, "name=value"),
        ("survey a --output b --workers 0", 2, "at least 1"),
        ("fit missing.xml", 1, "missing.xml: No such file"),
        ("fit a --flux-ratio 0.1", 1, "need --star-mass"),
        ("fit a --plot orbit.doc", 1, ".png"),
        ("fit a --output .", 1, "is a folder"),
        ("fit a --output no/fit.fits", 1, "no folder"),
        ("survey missing.xml --output b", 1, "No such file"),
        ("survey a --output b --workers 2 --scheduler x", 1, "not both"),
        ("survey a --output b --scheduler tcp://127.0.0.1:port", 1, "Cannot reach"),
        ("survey --vet --output b", 1, "INPUT"),
        ("survey a --output b --report b/best", 1, "outside"),
        ("report . --output ../best", 1, "not the output of gaia-astrom survey"),
        ("scans --ra 1 --dec 91", 1, "-90 to 90"),
        ("scans --ra 1 --dec 1 --mission dr9", 1, "dr4"),
        ("simulate --output a.ecsv --ra 1", 1, "both --ra and --dec"),
        ("simulate --output a.ecsv --period 9", 1, "--companion-mass"),
        ("simulate --output a.ecsv --n-stars 2", 1, ".parquet"),
        ("forecast --min-snr -1", 1, "--min-snr must be zero or positive"),
        ("forecast --hosts-units distance=pc", 1, "need --hosts"),
        ("forecast --hosts missing.csv", 1, "No such file"),
    ],
)
def test_a_mistake_is_a_message_and_an_exit_code(run, tmp_path, line, code, message):
    assert message in run(line, code).splitlines()[-1]
    assert not list(tmp_path.iterdir())


def test_ctrl_c(run, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(ga, "read_astrometry", interrupt)
    assert "interrupted" in run("fit a", 130)


def test_simulate_makes_the_nuisances_of_the_real_sky(run):
    def positions(options):
        run(f"{STAR} --companion-mass 0.5Msun --parallax 2 --overwrite {options}")
        return ga.read_astrometry("star.ecsv").position.value

    dark = positions("")
    noises = ("--student-t 2", "--outlier-fraction 0.2 --outlier-scale 5", "--shared-variance 0.5")
    for options in noises:
        assert 0.005 < np.std(positions(options) - dark) < 0.5
    positions("--flux-ratio 0.5")  # The photocentre is then the barycentre.
    assert ga.fit_single_star(ga.read_astrometry("star.ecsv")).goodness_of_fit < 3
    assert "needs both" in run("simulate --output a.ecsv --flux-ratio 0.5", 1)


def test_the_colour_term_and_the_recalibration(run, prerelease_file, data_dir):
    assert "colour_correction" in run(f"fit {prerelease_file} --source-id {GAIA_4} --colour-term")
    run(f"survey {prerelease_file} --output out --colour-term --quiet")
    assert "colour_correction" in ga.survey.read_survey("out").colnames
    hipparcos = data_dir / "hipparcos/java2014/H027321.d"
    run("simulate --output star.ecsv --ra 86.8212 --dec -51.0665 --parallax 51.4 --seed 1")
    shown = run(f"fit star.ecsv --hipparcos {hipparcos} --recalibrate")
    assert float(re.findall(r"median error +([\d.]+)", shown)[0]) > 2.25
    assert "recalibrate=True" not in shown
