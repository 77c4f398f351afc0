"""Run every code block of the manual, and every example, as a reader would.

Each page runs in a process and a folder of its own, where ``epoch_astrometry.xml`` is ESA's DR4
pre-release and ``data/`` holds the other real files. A page's Python blocks share their variables.
In a console block, the ``gaia-astrom`` lines run. A block under ``.. not run: why`` is compiled.
"""

import os
import re
import subprocess
import sys
import tempfile
import textwrap
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from tests.support.real_files import DATA

ROOT = Path(__file__).resolve().parents[1]
PRERELEASE = DATA / "gaia_dr4/prerelease/GAIA_DR4_PRERELEASE_EPOCH_ASTROMETRY_RAW.xml"
_BLOCK = re.compile(
    r"(?P<skip>^ *\.\. not run:.*\n(?:.+\n)*?\s*?)?"
    r"^(?P<indent> *)\.\. code-block:: (?P<language>python|console)\n"
    r"(?P<body>(?:(?P=indent) +.*\n|\n)+)",
    re.MULTILINE,
)
_NOTEBOOK = "import nbclient, nbformat; nbclient.execute(nbformat.read({!r}, as_version=4))"


def program(path: Path) -> str:
    """Return Python source that does all that the page, script or notebook does."""
    if path.suffix == ".ipynb":
        return _NOTEBOOK.format(str(path))
    text = path.read_text(encoding="utf-8")
    if path.suffix == ".py":
        return text
    steps = []
    for block in _BLOCK.finditer(text):
        body = textwrap.dedent(block["body"])
        if block["language"] == "python":
            compile(body, str(path), "exec")
            steps += [] if block["skip"] else [body]
        elif not block["skip"]:
            for line in re.findall(
                r"^\$ (gaia-astrom .*)", body.replace("\\\n", " "), re.MULTILINE
            ):
                steps.append(f"import subprocess; subprocess.run({line!r}, shell=True, check=True)")
    return "\n".join(steps)


def run(path: Path) -> bool:
    """Run one file's program, print the outcome, and return whether it succeeded."""
    search_path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = os.environ | {"PATH": search_path, "MPLBACKEND": "Agg"}
    start = time.perf_counter()
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "data").symlink_to(DATA.resolve())
        Path(folder, "epoch_astrometry.xml").symlink_to(PRERELEASE.resolve())
        Path(folder, "example.py").write_text(program(path), encoding="utf-8")
        command = [sys.executable, "example.py"]
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    outcome = "FAILED" if done.returncode else "ok"
    print(f"{outcome:6} {time.perf_counter() - start:5.1f} s  {path.relative_to(ROOT)}", flush=True)
    if done.returncode or "--show" in sys.argv:
        print(done.stdout, done.stderr, sep="\n")
    return not done.returncode


def main() -> int:
    if not PRERELEASE.exists():
        print(f"The examples need the real files, which are not in {DATA}.")
        return int(os.environ.get("CI", "").lower() == "true")
    named = [Path(name).resolve() for name in sys.argv[1:] if name != "--show"]
    pages = sorted(ROOT.glob("docs/**/*.rst"))
    scripts = [*sorted(ROOT.glob("examples/*.py")), *sorted(ROOT.glob("examples/*.ipynb"))]
    paths = [path for path in named or [*scripts, ROOT / "README.rst", *pages] if program(path)]
    with ThreadPoolExecutor(2) as pool:
        return int(not all(list(pool.map(run, paths))))


if __name__ == "__main__":
    sys.exit(main())
