"""Run every code block of the manual, and every example, as a reader would.

Each page runs in a process and an empty folder of its own. The cache of ``gaia_astrom.datasets`` is
filled from the real files, so nothing is downloaded. A page's Python blocks share their variables.
In a console block, the ``gaia-astrom`` lines run. A block under ``.. not run: why`` is compiled.
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
import tempfile
import textwrap
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import gaia_astrom as ga
from docs.api import cells
from tests.support.real_files import DATA, PRERELEASE

ROOT = Path(__file__).resolve().parents[1]
API = ROOT / "docs/api/generated"
TEMPLATES = ROOT / "docs/_templates/autosummary"
_BLOCK = re.compile(
    r"(?P<skip>^ *\.\. not run:.*\n(?:.+\n)*?\s*?)?"
    r"^(?P<indent> *)\.\. code-block:: (?P<language>python|console)\n"
    r"(?P<body>(?:(?P=indent) +.*\n|\n)+)"
    r"|^ *\.\. (?:image|figure):: /images/(?P<picture>\S+\.png)$",
    re.MULTILINE,
)
_NOTEBOOK = "import nbclient, nbformat; nbclient.execute(nbformat.read({!r}, as_version=4))"
_SAVE = "from docs.pictures import save_newest_figure; save_newest_figure({!r})"


def program(path: Path, pictures: Path | None) -> str:
    """Return Python source that does all that the page, script or notebook does."""
    if path.suffix == ".ipynb":
        return _NOTEBOOK.format(str(path))
    if path == cells.SOURCE:
        return "\n".join(f"exec({x.code!r}, {{}})" for x in cells.examples() if not x.excuse)
    text = path.read_text(encoding="utf-8")
    if path.suffix == ".py":
        return text
    steps = []
    for block in _BLOCK.finditer(text):
        if block["picture"]:
            steps.append(_SAVE.format(str(pictures / block["picture"])) if pictures else "")
            continue
        body = textwrap.dedent(block["body"])
        if block["language"] == "python":
            compile(body, str(path), "exec")
            steps += [] if block["skip"] else [body]
        elif not block["skip"]:
            for line in re.findall(
                r"^\$ (gaia-astrom .*)", body.replace("\\\n", " "), re.MULTILINE
            ):
                steps.append(f"import subprocess; subprocess.run({line!r}, shell=True, check=True)")
    return "\n".join(filter(None, steps))


def fill_cache(cache: Path) -> None:
    """Put each file where ``gaia_astrom.datasets`` would keep its download."""
    shutil.copyfile(PRERELEASE, cache / PRERELEASE.name)
    for name in ga.datasets.available()["name"]:
        (cache / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(DATA / name, cache / name)


def run(path: Path, source: str, cache: str, show: bool) -> bool:
    """Run one file's program, print the outcome, and return whether it succeeded."""
    search_path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = os.environ | {
        "PATH": search_path,
        "PYTHONPATH": str(ROOT),
        "MPLBACKEND": "Agg",
        "GAIA_ASTROM_CACHE": cache,
    }
    start = time.perf_counter()
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "example.py").write_text(source, encoding="utf-8")
        command = [sys.executable, "example.py"]
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    outcome = "FAILED" if done.returncode else "ok"
    print(f"{outcome:6} {time.perf_counter() - start:5.1f} s  {path.relative_to(ROOT)}", flush=True)
    if done.returncode or show:
        print(done.stdout, done.stderr, sep="\n")
    return not done.returncode


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path, help="by default, all")
    parser.add_argument("--show", action="store_true", help="print what each prints")
    parser.add_argument(
        "--pictures",
        action="store_true",
        help="save the newest figure at each '.. image:: /images/NAME.png'",
    )
    options = parser.parse_args()
    if not PRERELEASE.exists():
        print(f"The examples need the real files, which are not in {DATA}.")
        return int(os.environ.get("CI", "").lower() == "true")
    written = (x for x in ROOT.glob("docs/**/*.rst") if x.parent not in (API, TEMPLATES))
    pages = [cells.SOURCE, *sorted(written)]
    scripts = [*sorted(ROOT.glob("examples/*.py")), *sorted(ROOT.glob("examples/*.ipynb"))]
    paths = [path.resolve() for path in options.files] or [*scripts, ROOT / "README.rst", *pages]
    pictures = ROOT / "docs/images" if options.pictures else None
    programs = {path: source for path in paths if (source := program(path, pictures))}
    with tempfile.TemporaryDirectory() as cache, ThreadPoolExecutor(2) as pool:
        fill_cache(Path(cache))
        runs = [pool.submit(run, *each, cache, options.show) for each in programs.items()]
        return int(not all(each.result() for each in runs))


if __name__ == "__main__":
    sys.exit(main())
