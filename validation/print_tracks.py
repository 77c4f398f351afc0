"""Print the tracks in ``gaia_astrom/forecast/evolved.py``. It needs cosmic-popsynth 4.3.3.

COSMIC runs the single-star formulae of Hurley, Pols & Tout (2000, MNRAS 315, 543).
"""

import json
from importlib.resources import files

import numpy as np
from cosmic.evolve import Evolve
from cosmic.sample.initialbinarytable import InitialBinaryTable

# The helium flash, and with it the long giant branch, ends between 1.95 and 2.05 solar masses.
MASSES = (1.0, 1.25, 1.5, 1.75, 1.95, 2.05, 2.5, 3.0, 4.0, 6.0)
# For each of COSMIC's stages, what places its points, and where in that quantity's range.
POINTS = {
    2: ("tphys", [0]),
    3: ("log_l", [0, 0.1, 0.25, 0.5, 1]),
    4: ("tphys", [0, 0.15, 0.5]),
    5: ("log_l", [0, 0.4, 1]),
}


def defaults(category: str) -> dict:
    groups = json.loads((files("cosmic") / "data/cosmic-settings.json").read_text())
    (settings,) = (x["settings"] for x in groups if x["category"] == category)
    chosen = {x["name"]: o["name"] for x in settings for o in x["options"] if o.get("default")}
    # Lists are written as text, and one of them with fractions.
    lists = {k: v.replace("2.0/21.0", str(2 / 21)) for k, v in chosen.items() if "[" in str(v)}
    return chosen | {name: json.loads(text) for name, text in lists.items()}


def track(mass: float) -> tuple:
    """Return the age, log L and log T at each point, and the white dwarf's mass."""
    star = InitialBinaryTable.InitialBinaries(
        m1=mass, m2=0, porb=0, ecc=0, tphysf=13_700, kstar1=1, kstar2=0, metallicity=0.02
    )
    options = {"BSEDict": defaults("bse") | {"zsun": 0.02}, "SSEDict": {"stellar_engine": "sse"}}
    steps = Evolve.evolve(star, dtp=0, **options)[1]
    steps["log_l"], steps["log_t"] = np.log10(steps["lum_1"]), np.log10(steps["teff_1"])
    points = []
    for stage, (name, shares) in POINTS.items():
        rows = steps[steps["kstar_1"] == stage]
        along = rows[name].to_numpy()
        at = along[0] + np.array(shares) * (along[-1] - along[0])
        points.append([np.interp(at, along, rows[x]) for x in ("tphys", "log_l", "log_t")])
    return *np.concatenate(points, axis=1), steps["mass_1"].iloc[-1]


if __name__ == "__main__":
    ages, log_l, log_t, final = map(np.array, zip(*map(track, MASSES), strict=True))
    print("lifetimes", ages[:, 0].round(), "final masses", final.round(3), sep="\n")
    for table in (np.diff(ages).round(2), log_l.round(2), (10**log_t).round(-1)):
        for row in table:
            print(f"({', '.join(f'{x:g}' for x in row)}),")
