"""Break formulas on purpose, one at a time in a copy of the project, and see the tests fail."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from tests.support.check_runner import run_checks
from tests.support.real_files import DATA
from tests.support.tolerances import (
    Figure,
    exactly,
)

ROOT = Path(__file__).resolve().parents[1]
# The file, the right text, the wrong one, and the folder of tests that must notice.
MUTATIONS = [
    ("accuracy.py", "310 * inverse_flux**2", "130 * inverse_flux**2", "test_accuracy.py"),
    ("_kernels/elements.py", "cos_w * sin_n + sin_w", "cos_w * sin_n - sin_w", "orbits"),
    ("orbits/plain.py", "- root * np.sin(omega) * sine", "+ root * np.sin(omega) * sine", "orbits"),
    ("orbits/plain.py", "(KEPLER_CONSTANT * period**2)", "(KEPLER_CONSTANT * period)", "orbits"),
    (
        "observation/equation.py",
        "east * np.sin(scan_angle) + north * np.cos(scan_angle)",
        "east * np.cos(scan_angle) + north * np.sin(scan_angle)",
        "observation",
    ),
    ("io/epochs/columns.py", 'days + spread("bary', 'days - spread("bary', "io"),
    ("_kernels/scanning.py", "(along_east, along_north)", "(along_north, along_east)", "scanning"),
    ("occurrence/giants.py", "0.105 / surveyed", "0.150 / surveyed", "occurrence"),
    ("_kernels/keplerian.py", "-2.0 * (beta - 1.0)", "-1.0 * (beta - 1.0)", "fitting"),
    ("_kernels/covariance.py", "errors[3, j]) - turn", "errors[3, j]) + turn", "fitting"),
    ("fitting/astrometric/false_alarms.py", "- value / 2 * max", "- value / 1.5 * max", "fitting"),
    (
        "fitting/astrometric/space_motion.py",
        "1 + years * velocity",
        "1 - years * velocity",
        "fitting",
    ),
    ("inference/predictions/position.py", "2(east, north)", "2(north, east)", "inference"),
]


def patterns() -> Iterator[Figure]:
    """See that each mutation still applies, which takes no time."""
    for name, right, _, tests in MUTATIONS:
        path = ROOT / "gaia_astrom" / name
        count = path.read_text().count(right) if path.exists() else 0
        yield exactly(f"{name} holds {right!r}", count, 1, "else update the mutation")
        if not (ROOT / "tests" / tests).exists():
            raise FileNotFoundError(f"tests/{tests} has moved; update the mutation of {name}.")


def run_tests(copy: Path, tests: str) -> subprocess.CompletedProcess[str]:
    command = [sys.executable, "-m", "pytest", "-xq", "--tb=no", tests]
    environment = os.environ | {"GAIA_ASTROM_TEST_DATA": str(DATA), "PYTHONPATH": str(copy)}
    return subprocess.run(command, cwd=copy, env=environment, capture_output=True, text=True)


def catching_test(copy: Path, name: str, right: str, wrong: str, tests: str) -> str | None:
    """Return the first test that fails with the mutation, if it passes without."""
    path = copy / "gaia_astrom" / name
    if not path.exists() or (source := path.read_text()).count(right) != 1:
        return None
    path.write_text(source.replace(right, wrong))
    failed = re.search(r"^FAILED ([^\s[]+)", run_tests(copy, f"tests/{tests}").stdout, re.MULTILINE)
    path.write_text(source)
    return failed[1] if failed and run_tests(copy, failed[1]).returncode == 0 else None


def mutations(size: int = len(MUTATIONS)) -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        project = Path(folder, "project")
        shutil.copytree(ROOT, project, ignore=shutil.ignore_patterns(".*"))
        for name, right, wrong, tests in MUTATIONS[:size]:
            test = catching_test(project, name, right, wrong, tests)
            label = f"{name} with {wrong!r} is caught by {test or 'no test'}"
            yield exactly(label, test is not None, True, "a wrong formula must fail a test")


CHECKS = {"patterns": patterns, "mutations": mutations}


if __name__ == "__main__":
    sys.exit(run_checks(__doc__, CHECKS))
