"""What a column's header says: a name, perhaps a unit, and perhaps whose error it is."""

import re
from functools import lru_cache

import astropy.units as u

_UNIT_WORDS = {
    "deg": ("deg", "degs", "degree", "degrees", "°"),
    "rad": ("rad", "radian", "radians"),
    "mas": ("mas", "milliarcsec", "milliarcsecond", "milliarcseconds"),
    "uas": ("uas", "µas", "μas", "muas", "microarcsec", "microarcsecond", "microarcseconds"),
    "arcsec": ("arcsec", "arcsecond", "arcseconds"),
    "m/s": ("m/s", "ms", "mps", "ms1", "ms-1", "m.s-1", "m.s**-1", "m/sec"),
    "km/s": ("km/s", "kms", "kmps", "kms1", "kms-1", "km.s-1", "km.s**-1", "km/sec"),
}
_UNITS = {word: unit for unit, words in _UNIT_WORDS.items() for word in words}
_TIME_WORDS = (
    "jd", "mjd", "bjd", "hjd", "rjd", "tcb", "tdb", "utc", "tt", "d", "day", "days", "ns", "yr",
    "year", "years", "jyear", "iso", "isot",
)  # fmt: skip
_SUFFIX = re.compile(
    rf"[_ /]+(k?m[_/ ]?(?:per_)?s(?:-?1)?|{'|'.join(map(re.escape, [*_UNITS, *_TIME_WORDS]))})$"
)
_DAY_OFFSET = re.compile(r"(.*jd\w*)\s*[-−]\s*\d[\d ,.]{4,}")
_LONGEST_NAME = 200
BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")
_ERROR_WORDS = ("err", "error", "errors", "sig", "sigma", "unc", "uncertainty")


def key(name: str) -> str:
    """Reduce a name to its letters and digits, so that obsTimeTcb is obs_time_tcb."""
    return re.sub(r"[\W_]", "", name.lower())


@lru_cache(maxsize=4096)
def readings(header: str) -> tuple[tuple[str, str], ...]:
    """Return the ways to split a header into a name and a unit, the longest name first."""
    header = header[:_LONGEST_NAME]
    name = BRACKETS.sub("", header).strip().lower()
    unit = " ".join(BRACKETS.findall(header))
    found = [(key(name), unit)]
    if offset := _DAY_OFFSET.fullmatch(name):
        name, unit = offset[1], f"{name} {unit}".strip()
        found.append((key(name), unit))
    while len(found) < 4 and (suffix := _SUFFIX.search(name)):
        name, unit = name[: suffix.start()], f"{suffix[1]} {unit}".strip()
        found.append((key(name), unit))
    return tuple(found)


def bare_name(header: str) -> str:
    """Return the `key` of a header without its unit."""
    return readings(header)[-1][0]


def unit_in(header: str) -> str:
    """Return the unit that a header states, as it is spelled."""
    return readings(header)[-1][1]


@lru_cache(maxsize=4096)
def error_names(header: str, *, terse: bool = False) -> tuple[str, ...]:
    """Return the keys that a column's error may go by. ``terse`` ones may mean something else."""
    before, after = ("sdu", ("e", "std")) if terse else (("e", *_ERROR_WORDS), _ERROR_WORDS)
    names = [name for name, _ in readings(header) if name]
    return (*(x + name for x in before for name in names), *(n + x for x in after for n in names))


def parse_unit(unit: str | u.UnitBase, like: u.UnitBase | None = None) -> u.UnitBase | None:
    """Return a unit however it is spelled, or None if it is none, or is not ``like`` that."""
    if isinstance(unit, str):
        word = re.sub(r"\s|per_|[\^${}]", "", unit.lower()).replace("_", "")
        unit = _UNITS.get(word.replace("⁻¹", "-1").replace("−", "-"), unit)
    try:
        parsed = u.Unit(unit)
    except (ValueError, TypeError, ArithmeticError):
        return None
    return parsed if like is None or parsed.is_equivalent(like) else None
