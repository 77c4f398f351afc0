"""Install the committed project in new environments, and use it from outside the checkout.

``routes`` installs a wheel, an sdist and from git, then each extra. ``lowest`` runs the tests on
the lowest declared versions, and ``newest`` on the newest ones, with ``--python`` if that is given.
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

from tests.support.real_files import DATA, FIT_GAIA_4

ROOT = Path(__file__).resolve().parents[1]
NEEDS_EXTRA = {
    "plot": "ga.plot.scan_coverage(scans)",
    "survey": "ga.fit_many([ga.simulate(scans, g_mag=9)], output='folder')",
    "archive": "ga.query_astrometry(1, server=closed_port, cache=False)",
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
        sys.exit(f"{' '.join(words)}\n{done.stdout[-9000:]}\n{done.stderr[-3000:]}")
    return done.stdout


def environment_with(folder: Path, python: str, *requirements: object) -> Path:
    home = Path(tempfile.mkdtemp(dir=folder))
    run(python, "-m", "venv", home, cwd=folder)
    run(home / "bin/pip", "install", *requirements, cwd=folder)
    return home / "bin/python"


def routes(folder: Path, python: str) -> None:
    run(environment_with(folder, python, "build"), "-m", "build", "clone", cwd=folder)
    (wheel,), (sdist,) = (folder.glob(f"clone/dist/*.{end}") for end in ("whl", "tar.gz"))
    for route in (wheel, sdist, f"git+{(folder / 'clone').as_uri()}"):
        installed = environment_with(folder, python, route)
        print(
            Path(route).name,
            run(installed, "-c", FIT_GAIA_4, cwd=folder).splitlines()[1],
            flush=True,
        )
    for extra, call in NEEDS_EXTRA.items():
        message = run(installed, "-c", TRY.format(call), cwd=folder)
        assert f"gaia_astrom[{extra}]" in message, message
        run(installed, "-m", "pip", "install", f"{wheel}[{extra}]", cwd=folder)
        assert "missing" not in run(installed, "-c", TRY.format(call), cwd=folder)
        print(f"{extra}: named when absent, works when installed", flush=True)
    run(installed, "-m", "pip", "install", f"{wheel}[all,test,docs,lint,bench]", cwd=folder)
    print("all, test, docs, lint and bench install")


def tests(folder: Path, python: str, *pins: str) -> None:
    installed = environment_with(folder, python, "-e", "./clone[test]", *pins)
    versions = run(installed, "-m", "pip", "freeze", cwd=folder).lower()
    print(run(installed, "-V", cwd=folder), *re.findall(r"(?:num|sci|astro)\w*==\S+", versions))
    print(run(installed, "-m", "pytest", "-q", "-n2", cwd=folder / "clone").splitlines()[-1])


def lowest(folder: Path, python: str) -> None:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = [project["optional-dependencies"][name] for name in (*NEEDS_EXTRA, "test")]
    declared = [line for group in (project["dependencies"], *extras) for line in group]
    tests(folder, python, *(line.replace(">=", "==") for line in declared if ">=" in line))


if __name__ == "__main__":
    checks = {"routes": routes, "lowest": lowest, "newest": tests}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("check", choices=checks)
    parser.add_argument("--python", default=sys.executable)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        run("git", "clone", ROOT, "clone", cwd=Path(scratch))
        checks[arguments.check](Path(scratch), arguments.python)
