"""A table's time column, whose origin is taken only from what cannot be misread."""

import re

import astropy.units as u
import numpy as np
from astropy.time import Time

from gaia_astrom import _validate
from gaia_astrom._time import J2000_JD, days_at, to_days
from gaia_astrom._types import FloatArray
from gaia_astrom.errors import DataError, warn
from gaia_astrom.io.documents import quietly
from gaia_astrom.io.tabular import cells
from gaia_astrom.io.tabular.frame import Column, Frame, Ragged
from gaia_astrom.io.tabular.layout import Layout

#: Gaia counts nanoseconds of TCB from this Julian date, 2010 January 1.
GAIA_ORIGIN_JD = 2455197.5
NANOSECONDS_PER_DAY = 86_400e9

_ORIGINS = {"jd": 0.0, "mjd": 2400000.5, "rjd": 2400000.0}
_FORMATS = (*_ORIGINS, "jyear", "decimalyear", "iso", "gaia")
_SYNONYMS = {"bjd": "jd", "isot": "iso", "bmjd": "mjd", "hjd": "jd", "hmjd": "mjd", "mhjd": "mjd"}
_SCALES = ("tcb", "tdb", "tt", "tai", "utc")
_OFFSET = re.compile(r"jd\w*\s*[-−]\s*(2[ ,]?4\d\d[ ,]?\d{3}(?:\.\d+)?)")
_MJD_OFFSET = re.compile(r"mjd\w*\s*[-−]\s*(\d\d[ ,]?\d{3}(?:\.\d+)?)(?![ ,]?\d)")
# The ways that papers write an origin: "Julian date minus 2450000" and "2,400,000+".
_WRITTEN_ORIGIN = re.compile(
    r"(?:[-−]|minus)\s*(2[ ,]?4\d\d[ ,]?\d{3}(?:\.\d+)?)|(2[ ,]?4\d\d[ ,]?\d00(?:\.\d+)?)\s*\+"
)
_HELIOCENTRIC = re.compile("hjd|hmjd|helio")
# The Sun strays that far, in light time, from the barycentre (Eastman et al. 2010, PASP 122, 935).
_AS_BARYCENTRIC = "; heliocentric, taken as barycentric, which is good to 8 s"
# What a spreadsheet or %g makes of a Julian date: 2.45695E+06 is good to ten days.
_SHORTENED = re.compile(r"2([.,]\d{1,6})?[eEdD]\+?0*6")
_COARSEST_DAYS = 0.01
_DATE = re.compile(r"\d{1,4}([-/.])\d\d?\1\d{1,4}(?![\d.,])")
_ZONE = re.compile(
    r"(?<=\d)(?: ?(?:Z|UTC)|(?<=:\d\d)([-+])(\d\d):?(\d\d)|(?<=\d{3})([-+])(\d\d):(\d\d))$"
)
# No other way of counting time gives numbers like those of the years 1700 to 2300.
_FULL_JD = (2.34e6, 2.56e6)


def read_days(
    layout: Layout,
    time_format: str | None,
    time_scale: str | None,
    scale: str = "tcb",
    usual_format: str | None = None,
) -> FloatArray:
    """Return TCB days from J2000.0, with NaN for blanks.

    ``scale`` and ``usual_format`` hold where neither the caller nor the file states one.
    """
    column = layout.columns["time"]
    if isinstance(column.cells, Time):
        layout.read_as["time"] = column.cells.scale.upper()
        return _of_time(column.cells)
    label = f"{column.name} {layout.stated('time')} {layout.units.get('time', '')}".lower()[:500]
    words = re.findall(r"[a-z]+", label)
    if time_scale is not None:
        _validate.choice(time_scale, _SCALES, "time_scale")
    named = [*words, str(layout.frame.meta.get("TIMESYS")).lower()]
    scale = time_scale or next((word for word in named if word in _SCALES), scale)
    form = _given_format(time_format)
    if dates := _dates(column):
        layout.read_as["time"] = f"dates, {scale.upper()} unless they name a zone"
        days = _of_dates(dates, column, scale)
        _warn_of_whole_days(column, dates)
        return days
    values = cells.floats(column).clip(-1e200, 1e200)
    stated = _stated_format(layout, label, words, values)
    if not _is_full_jd(values) and (described := _described_format(column.description)):
        if form is None and stated not in (None, "jd") and _origin(stated) != _origin(described):
            warn(
                f"Column {column.name!r} is named as {stated}, but described as {described}, and "
                "is read as that. Pass the right one as time_format."
            )
        stated = described
    if form is not None and stated not in (None, form) and _origin(stated) != _origin(form):
        if stated != "jd" or _is_full_jd(values):
            warn(f"Column {column.name!r} looks like {stated}, but is read as {form}, as asked.")
    elif form is None and stated == "jd" and not _is_full_jd(values):
        stated = None
    form = form or stated or usual_format
    if form is None or form == "iso":
        raise DataError(
            f"Column {column.name!r} holds times such as {_typical(values):.10g}, and does not say "
            "what they count from. Pass time_format='mjd' (JD - 2400000.5), 'rjd' (JD - 2400000), "
            "'jd-2450000' or 'jyear-2017.5' or the like, 'jyear', 'decimalyear' or 'gaia' (ns "
            "from 2010). If it is not the time, say which is: columns={'time': ...}."
        )
    unstated = stated in (None, "jd") and not _is_full_jd(values)
    if unstated and (remark := _remark_against(form, layout.frame)):
        warn(f"The times are read as {form}, but the file says {remark!r:.80}. Check which.")
    days = _count_days(values, form)
    _warn_if_rounded(column, values, form)
    heliocentric = _HELIOCENTRIC.search(f"{label} {column.description}".lower())
    layout.read_as["time"] = f"{form}, {scale.upper()}{_AS_BARYCENTRIC if heliocentric else ''}"
    return _in_tcb(days, scale)


def _warn_if_rounded(column: Column, values: FloatArray, form: str) -> None:
    stored = column.cells.values if isinstance(column.cells, Ragged) else column.cells
    if stored.dtype.kind == "f" and stored.dtype.itemsize < 8:
        unit = 365.25 if "year" in form else 1 / NANOSECONDS_PER_DAY if form == "gaia" else 1.0
        with np.errstate(all="ignore"):
            step = float(np.spacing(stored.dtype.type(abs(_typical(values))))) * unit
        if step > _COARSEST_DAYS:
            warn(
                f"Column {column.name!r} is in single precision, which has rounded the times to "
                f"{24 * step:.1f} hours. Export them again as 64-bit floats."
            )
    elif stored.dtype.kind in "OUS":
        texts = [text for text in cells.texts(stored[:100]) if text.lower() not in cells.BLANKS]
        if texts and all(map(_SHORTENED.fullmatch, texts)):
            warn(
                f"Column {column.name!r} holds times such as {texts[0]}, rounded to a day or more. "
                "Export them again with all their digits."
            )


def _warn_of_whole_days(column: Column, dates: list[str]) -> None:
    if all(_DATE.fullmatch(date) or date.lower() in cells.BLANKS for date in dates):
        warn(
            f"Column {column.name!r} holds dates with no time of day, which are read as midnight. "
            "If another column has the hour, join the two, as in 2016-02-01T12:30:00."
        )


def _remark_against(form: str, frame: Frame) -> str | None:
    """Return a title or comment that names an origin of time, if none names that of ``form``."""
    origins = {}
    for line in frame.comments:
        text = line.lower()[:500]
        if _OFFSET.search(text) or _MJD_OFFSET.search(text):
            origins[_origin(str(_given_format(text)))] = line
        elif re.search(r"\b[bh]?mjd\b|modified julian", text):
            origins[_origin("mjd")] = line
    return None if _origin(form) in origins else next(iter(origins.values()), None)


def _origin(form: str) -> float | str:
    return float(form[3:]) if form.startswith("jd-") else _ORIGINS.get(form, form)


def _given_format(time_format: str | None) -> str | None:
    if time_format is None:
        return None
    form = str(time_format).lower().strip()
    if offset := _MJD_OFFSET.search(form):
        return f"jd-{_ORIGINS['mjd'] + float(re.sub('[ ,]', '', offset[1]))}"
    if offset := _OFFSET.search(form):
        return "jd-" + re.sub("[ ,]", "", offset[1])
    form = _SYNONYMS.get(form, form)
    if not re.fullmatch(r"jyear-\d{4}(\.\d+)?", form):
        _validate.choice(form, (*_FORMATS, "jd-2450000", "jyear-2017.5"), "time_format")
    return form


def _typical(values: FloatArray) -> float:
    sample = values[(abs(values) < 1e100) & (values != 0)][:1001]
    return float(np.median(sample)) if sample.size else np.nan


def _is_full_jd(values: FloatArray) -> bool:
    return not (_typical(values) <= _FULL_JD[0] or _typical(values) >= _FULL_JD[1])


def _stated_format(layout: Layout, label: str, words: list[str], values: FloatArray) -> str | None:
    if _OFFSET.search(label) or _MJD_OFFSET.search(label):
        return _given_format(label)
    if _WRITTEN_ORIGIN.search(label) and not _is_full_jd(values):
        return _described_format(label)
    for word in ("mjd", "bmjd", "hmjd", "mhjd", "rjd", "jyear", "decimalyear"):
        if word in words:
            return _SYNONYMS.get(word, word)
    typical = _typical(values)
    if layout.named("time", "obs_time_tcb") and ("ns" in words or not abs(typical) < 1e15):
        return "gaia"
    if {"yr", "year", "years"} & set(words) and 1700 < typical < 2300:
        return "jyear"
    if layout.frame.ruled and {"bjd", "jdb", "tcb"} & set(words) and 4e4 < typical < 1e5:
        # The convention of the rdb layout.
        return None if _remark_against("rjd", layout.frame) else "rjd"
    return "jd" if _is_full_jd(values) or {"jd", "bjd", "hjd"} & set(words) else None


def _described_format(description: str) -> str | None:
    """Return the origin that a column's description gives, as in a machine-readable table."""
    text = description.lower()[:500]
    if origin := _WRITTEN_ORIGIN.search(text):
        return "jd-" + re.sub("[ ,]", "", origin[1] or origin[2])
    if _MJD_OFFSET.search(text):
        return _given_format(text)
    return (
        "mjd"
        if re.search(r"modified (\w+ )?julian", text) and not re.search(r"\d{4}", text)
        else None
    )


def _count_days(values: FloatArray, form: str) -> FloatArray:
    if form == "gaia":  # FITS has zero for a missing time.
        days = values / NANOSECONDS_PER_DAY + (GAIA_ORIGIN_JD - J2000_JD)
        return np.where(values == 0, np.nan, days)
    if form.startswith("jyear"):
        return days_at(values + float(form.partition("-")[2] or 0))
    if form == "decimalyear":
        known = ~np.isnan(values)
        _validate.require_all(~known | (abs(values - 2000) < 1000), values, "time", "a year")
        days = values.copy()
        days[known] = to_days(Time(values[known], format="decimalyear", scale="tcb"))
        return days
    return values + (float(_origin(form)) - J2000_JD)


def _in_tcb(days: FloatArray, scale: str) -> FloatArray:
    if scale == "tcb":
        return days
    days, known = days.copy(), abs(days) < 1e5  # Wilder dates are refused or warned of later.
    with quietly():  # Of leap seconds that are not yet known.
        days[known] = to_days(Time(J2000_JD, days[known], format="jd", scale=scale))
    return days


def _of_time(time: Time) -> FloatArray:
    known = ~np.broadcast_to(time.mask, time.shape)
    days = np.full(time.shape, np.nan)
    days[known] = to_days(time[known])
    return days


def _dates(column: Column) -> list[str]:
    """Return the cells as text if they are calendar dates, or else nothing."""
    values = column.cells
    if not isinstance(values, np.ndarray) or values.dtype.kind not in "OUSM":
        return []
    texts = cells.texts(values.astype(str) if values.dtype.kind == "M" else values)
    return texts if any(_DATE.match(text) for text in texts[:100]) else []


def _of_dates(texts: list[str], column: Column, scale: str) -> FloatArray:
    days, zoned = np.full(len(texts), np.nan), np.zeros(len(texts), dtype=bool)
    dates, shifts = {}, []
    for index, text in enumerate(texts):
        if text.lower() in cells.BLANKS:
            continue
        zone = _ZONE.search(text)
        sign, hours, minutes = [x for x in zone.groups() if x] or "+00" if zone else "+00"
        shifts.append(float(f"{sign}1") * (int(hours) + int(minutes) / 60))
        zoned[index] = zone is not None
        dates[index] = _ZONE.sub("", text).replace(" ", "T").replace("/", "-").replace(",", ".")
    for own_scale, rows in ((scale, ~zoned), ("utc", zoned)):
        chosen = [index for index in dates if rows[index]]
        if chosen:
            days[chosen] = _parse_dates([dates[i] for i in chosen], chosen, column, own_scale)
    days[list(dates)] -= (np.array(shifts) * u.hour).to_value(u.day)
    return days


def _parse_dates(dates: list[str], rows: list[int], column: Column, scale: str) -> FloatArray:
    try:
        with quietly():
            return to_days(Time(dates, format="isot", scale=scale))
    except ValueError:
        if len(dates) == 1:
            raise DataError(
                f"Cannot read the date {dates[0]!r:.60} in {column.locate(rows[0])}. Write the "
                "year first, as 2016-02-01T12:30:00: 01/02/2016 may be either of two days."
            ) from None
    halves = (slice(len(dates) // 2), slice(len(dates) // 2, None))
    return np.concatenate([_parse_dates(dates[x], rows[x], column, scale) for x in halves])
