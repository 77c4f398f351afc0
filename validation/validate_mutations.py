"""Break formulas on purpose, one at a time in a copy of the project, and see the tests fail."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.support.real_files import DATA

ROOT = Path(__file__).resolve().parents[1]
# The file, the right text, the wrong one, and the folder of tests that must notice.
MUTATIONS = [
    ("accuracy.py", "310 * inverse_flux**2", "130 * inverse_flux**2", "test_accuracy.py"),
    ("_kernels/elements.py", "cos_w * sin_n + sin_w", "cos_w * sin_n - sin_w", "orbits"),
    ("orbits/plain.py", "+ ecc * np.cos(omega)", "+ ecc * np.sin(omega)", "orbits"),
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


def first_failure(copy: Path, name: str, right: str, wrong: str, tests: str) -> str | None:
    path = copy / "gaia_astrom" / name
    source = path.read_text()
    if source.count(right) != 1:
        raise SystemExit(f"{name} no longer holds {right!r} exactly once.")
    path.write_text(source.replace(right, wrong))
    command = [sys.executable, "-m", "pytest", "-xq", "--tb=no", f"tests/{tests}"]
    environment = os.environ | {"GAIA_ASTROM_TEST_DATA": str(DATA), "PYTHONPATH": str(copy)}
    done = subprocess.run(command, cwd=copy, env=environment, capture_output=True, text=True)
    path.write_text(source)
    failed = re.search(r"^FAILED (\S+)", done.stdout, re.MULTILINE)
    return failed[1] if failed else None


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        project = Path(folder, "project")
        shutil.copytree(ROOT, project, ignore=shutil.ignore_patterns(".*"))
        caught = 0
        for mutation in MUTATIONS:
            test = first_failure(project, *mutation)
            caught += test is not None
            print(f"{mutation[0]}: {mutation[2]!r}: {test or 'NOT CAUGHT'}", flush=True)
    print(f"{caught} of {len(MUTATIONS)} caught")
    sys.exit(caught < len(MUTATIONS))
