"""Run every validation script, each in a process of its own, and sum up."""

import argparse
import subprocess
import sys
import time
from pathlib import Path

from tests.support.check_runner import positive

FOLDER = Path(__file__).resolve().parent
NAMES = sorted(path.stem.removeprefix("validate_") for path in FOLDER.glob("validate_*.py"))


def run_script(name: str, scale: float) -> tuple[int, str]:
    """Show a script's output as it comes. Return its status, and its last line: the tally."""
    command = [sys.executable, "-u", "-m", f"validation.validate_{name}", "--scale", str(scale)]
    line = ""
    with subprocess.Popen(command, cwd=FOLDER.parent, stdout=subprocess.PIPE, text=True) as process:
        for line in process.stdout:
            print(line, end="", flush=True)
    return process.returncode, line.strip()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scripts", nargs="*", help=f"any of {NAMES}; by default, all")
    parser.add_argument("--scale", type=positive, default=1, help="a factor on every full size")
    given = parser.parse_args()
    if unknown := [name for name in given.scripts if name not in NAMES]:
        parser.error(f"no script is named {unknown[0]!r}; choose from {NAMES}")

    summary, n_failed = [], 0
    for name in given.scripts or NAMES:
        print(f"\n== {name}", flush=True)
        start = time.monotonic()
        status, tally = run_script(name, given.scale)
        n_failed += status != 0
        verdict = "FAILED" if status else "passed"
        summary.append(f"{verdict}  {name:14} {time.monotonic() - start:5.0f} s  {tally}")
    print("\n== summary", *summary, f"{n_failed} of {len(summary)} scripts failed", sep="\n")
    return int(n_failed > 0)


if __name__ == "__main__":
    sys.exit(main())
