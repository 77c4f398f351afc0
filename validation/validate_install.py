"""Install the committed project in new environments, and use it from outside the checkout.

``routes`` installs a wheel, an sdist and from git, then each extra. ``lowest`` runs the tests on
the lowest declared versions, and ``newest`` on the newest ones, with ``--python`` if that is given.
"""

import os
import re
import subprocess
import sys
import tempfile
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from tests.support.check_runner import run_checks
from tests.support.real_files import DATA, FIT_GAIA_4
from tests.support.tolerances import (
    Figure,
    at_least,
    exactly,
    near,
)

ROOT = Path(__file__).resolve().parents[1]
PERIOD = f"{FIT_GAIA_4}; print(fit.orbit.period.value)"
NEEDS_EXTRA = {
    "plot": "ga.plot.scan_coverage(scans)",
    "survey": "ga.fit_many([ga.simulate(scans, g_mag=9)], output='folder')",
    "archive": "ga.query_astrometry(1, server=closed_port, cache=False)",
    "datasets": "ga.datasets.fetch('rv/HD4747_RV.dat', server=closed_port, folder='fetched')",
}
TRY = """
import socket
import gaia_astrom as ga
from astropy.coordinates import SkyCoord
held = socket.socket()  # Bound but not listening: a query need only get as far as asking.
held.bind(("127.0.0.1", 0))
closed_port = "http://127.0.0.1:%d/" % held.getsockname()[1]
scans = ga.scanning_law(SkyCoord(10, 5, unit="deg"))
try:
    {}
except ImportError as error:
    print("missing:", error)
except ConnectionError:
    print("no server")
"""


def run(*command: object, cwd: Path) -> str:
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    environment |= {"GAIA_ASTROM_TEST_DATA": str(DATA), "MPLBACKEND": "Agg", "CI": "true"}
    words = [str(word) for word in command]
    done = subprocess.run(words, cwd=cwd, env=environment, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"{' '.join(words)}\n{done.stdout[-9000:]}\n{done.stderr[-3000:]}")
    return done.stdout


def environment_with(folder: Path, python: str, *requirements: object) -> Path:
    home = Path(tempfile.mkdtemp(dir=folder))
    run(python, "-m", "venv", home, cwd=folder)
    run(home / "bin/pip", "install", *requirements, cwd=folder)
    return home / "bin/python"


@contextmanager
def folder_with_clone() -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as scratch:
        run("git", "clone", ROOT, "clone", cwd=Path(scratch))
        yield Path(scratch)


def routes(python: str = sys.executable) -> Iterator[Figure]:
    with folder_with_clone() as folder:
        run(environment_with(folder, python, "build"), "-m", "build", "clone", cwd=folder)
        (wheel,), (sdist,) = (folder.glob(f"clone/dist/*.{end}") for end in ("whl", "tar.gz"))
        for route in (wheel, sdist, f"git+{(folder / 'clone').as_uri()}"):
            installed = environment_with(folder, python, route)
            period = float(run(installed, "-c", PERIOD, cwd=folder).split()[-1])
            label = f"{Path(route).name}, Gaia-4's period (d)"
            yield near(label, period, 578.4, "an independent fit and its error", slack=3.1)
        for extra, call in NEEDS_EXTRA.items():
            named = f"gaia_astrom[{extra}]" in run(installed, "-c", TRY.format(call), cwd=folder)
            yield exactly(f"{extra} is named when absent", named, True, "an error gives the fix")
            run(installed, "-m", "pip", "install", f"{wheel}[{extra}]", cwd=folder)
            works = "missing" not in run(installed, "-c", TRY.format(call), cwd=folder)
            yield exactly(f"{extra} works when installed", works, True, "an extra is complete")
        run(installed, "-m", "pip", "install", f"{wheel}[all,test,docs,lint,bench]", cwd=folder)
        print("all, test, docs, lint and bench install")


def tests(*pins: str, python: str = sys.executable) -> Iterator[Figure]:
    with folder_with_clone() as folder:
        installed = environment_with(folder, python, "-e", "./clone[test]", *pins)
        versions = run(installed, "-m", "pip", "freeze", cwd=folder).lower()
        print(run(installed, "-V", cwd=folder), *re.findall(r"(?:num|sci|astro)\w*==\S+", versions))
        tally = run(installed, "-m", "pytest", "-q", "-n2", cwd=folder / "clone").splitlines()[-1]
    n_passed = int(re.search(r"(\d+) passed", tally)[1])
    yield at_least("tests passed", n_passed, 1, "one that fails raises an error")


def lowest(python: str = sys.executable) -> Iterator[Figure]:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = [project["optional-dependencies"][name] for name in (*NEEDS_EXTRA, "test")]
    declared = [line for group in (project["dependencies"], *extras) for line in group]
    return tests(*(line.replace(">=", "==") for line in declared if ">=" in line), python=python)


CHECKS = {"routes": routes, "lowest": lowest, "newest": tests}


if __name__ == "__main__":
    sys.exit(run_checks(__doc__, CHECKS, python="the interpreter to install for"))
