"""From the numbers of one row of ``nss_two_body_orbit`` to an orbit with its covariance."""

import astropy.units as u
import numpy as np
from astropy.time import Time

from gaia_astrom import _validate
from gaia_astrom._time import DAYS_PER_YEAR
from gaia_astrom._types import FloatArray
from gaia_astrom.errors import DataError
from gaia_astrom.io.catalogues.nss_releases import COLUMNS, DR3, NOTES, Release
from gaia_astrom.observation import CatalogueOrbit
from gaia_astrom.orbits import plain

# A circular orbit has no periastron: the catalogue fixes e and ω at zero, and may leave them blank.
_ZERO_IF_FIXED = ("eccentricity", "arg_periastron", "G", "C", "H")
_CAMPBELL = ("a0", "inclination", "arg_periastron", "node_angle")
_FARTHEST_PERIASTRON = 20 * DAYS_PER_YEAR  # Beyond one period from the epoch.
_STEP = 1e-4  # Of a standard error, in numerical derivatives.
_AGREEMENT = 0.01  # Of a0, between constants that should be equal. Tables are often rounded.


def catalogue_orbit(
    row: dict[str, float], source_id: int, kind: str, vector: FloatArray, release: Release
) -> CatalogueOrbit:
    """Return the orbit of a row, which is in the archive's units."""
    from astropy.coordinates import SkyCoord

    order = release.orders[kind]
    names = _fitted(row, order)
    errors = np.array([row[f"{COLUMNS[name]}_error"] for name in names])
    _validate.require_all((errors > 0) & (errors < 1e12), errors, "Each error", "positive")
    values = _values(row, order, names)
    covariance = correlation_matrix(vector, order, names) * np.outer(errors, errors)
    if "a0" in order:
        values, names, covariance = _in_thiele_innes(values, names, covariance)
        _require_same_constants(values, row)
    elif "G" not in names:
        values["G"] = _g_if_circular(values)
    placed = np.isfinite(row["ra"]) and abs(row["dec"]) <= 90
    return CatalogueOrbit(
        values=values,
        parameter_names=names,
        covariance=covariance,
        ref_epoch=Time(_epoch(row["ref_epoch"], release), format="jyear", scale="tcb"),
        source_id=source_id,
        solution_type=kind,
        origin=SkyCoord(row["ra"], row["dec"], unit=u.deg) if placed else None,
        meta={name: row[name] for name in NOTES if not np.isnan(row[name])},
    )


def _epoch(stated: float, release: Release) -> float:
    year = release.epoch if np.isnan(stated) else stated
    _validate.require_all(
        abs(year - release.epoch) < 100, year, "ref_epoch", "a year, such as 2016"
    )
    if year == DR3.epoch != release.epoch:
        raise DataError(
            f"ref_epoch is DR3's, but the row is of {release.name}. If that column is from "
            "another table, pass columns={'ref_epoch': None}."
        )
    return year


def _fitted(row: dict[str, float], order: tuple[str, ...]) -> tuple[str, ...]:
    """Return the parameters that the correlations cover."""
    with_errors = tuple(name for name in order if not np.isnan(row[f"{COLUMNS[name]}_error"]))
    if np.isnan(row["bit_index"]):
        return with_errors
    # A leading 1, and then a bit for each parameter.
    bits = f"{int(row['bit_index']):b}"[1:] if 0 < row["bit_index"] < 2**32 else ""
    if len(bits) != len(order):
        raise DataError(f"bit_index {row['bit_index']:g} is not one for {len(order)} parameters.")
    marked = tuple(name for name, bit in zip(order, bits, strict=True) if bit == "1")
    # Where a marked parameter has no error, nsstools goes by the errors.
    return marked if set(marked) <= set(with_errors) else with_errors


def _values(
    row: dict[str, float], order: tuple[str, ...], fitted: tuple[str, ...]
) -> dict[str, float]:
    values = {name: row[COLUMNS[name]] for name in order} | {"ra_offset": 0.0, "dec_offset": 0.0}
    for name in _ZERO_IF_FIXED:
        if name in values and name not in fitted and np.isnan(values[name]):
            values[name] = 0.0
    for name, value in values.items():
        _validate.require_all(abs(value) < 1e12, value, COLUMNS[name], "given, and finite")
    time = values["t_periastron"]
    is_near = abs(time) <= abs(values["period"]) + _FARTHEST_PERIASTRON
    _validate.require_all(is_near, time, "t_periastron", "in days from ref_epoch, and not a date")
    return values


def correlation_matrix(
    vector: FloatArray, order: tuple[str, ...], names: tuple[str, ...]
) -> FloatArray:
    """Fill a matrix from its values above the diagonal, column by column."""
    size, is_fitted = len(names), np.isin(order, names)
    needed = size * (size - 1) // 2
    of_fitted = np.logical_and(*(is_fitted[x] for x in np.tril_indices(len(order), -1)))
    places = vector[: len(of_fitted)]
    if len(places) == len(of_fitted) and not np.nan_to_num(places[~of_fitted]).any():
        # The fixed parameters have kept their places, with zeros or blanks.
        vector = np.append(places[of_fitted], vector[len(places) :])
    vector = vector[~np.isnan(vector)]
    if len(vector) < needed or vector[needed:].any():  # Some exports pad it with zeros.
        raise DataError(
            f"The vector of correlations has {len(vector)} values, but {size} fitted parameters "
            f"need {needed}. It may have been cut short, or a column of errors may be missing."
        )
    _validate.require_all(abs(vector) <= 1 + 1e-6, vector, "Each correlation", "from -1 to 1")
    matrix = np.zeros((size, size))
    matrix[np.tril_indices(size, -1)] = vector[:needed]
    return matrix + matrix.T + np.eye(size)


def _g_if_circular(values: dict[str, float]) -> float:
    """Return G where ω is fixed at zero: -AF/B (Halbwachs et al. 2023, A&A 674, A9, sect. 5.2)."""
    a, b, f, g = (values[name] for name in "ABFG")
    if b == 0 or (g and abs(a * f + b * g) > _AGREEMENT * (a**2 + b**2)):
        raise DataError(
            "g_thiele_innes has no error, as in a nearly circular orbit, but it is not -AF/B."
        )
    return g or -a * f / b


def _constants(values: dict[str, float]) -> dict[str, float]:
    """Replace Campbell's elements with A, B, F and G, and any velocity amplitude with C and H."""
    a0, *angles = (values[name] for name in _CAMPBELL)
    constants = dict(zip("ABFG", plain.thiele_innes(a0, *np.radians(angles)), strict=True))
    if "amplitude" in values:
        years, omega = values["period"] / DAYS_PER_YEAR, np.radians(values["arg_periastron"])
        per_au = plain.velocity_amplitude(1.0, years, values["eccentricity"], np.pi / 2)
        axis = 1e3 * values["amplitude"] / per_au
        constants |= {"C": axis * np.sin(omega), "H": axis * np.cos(omega)}
    kept = {name: x for name, x in values.items() if name not in (*_CAMPBELL, "amplitude")}
    return {name: x for name in COLUMNS if (x := (kept | constants).get(name)) is not None}


def _in_thiele_innes(
    values: dict[str, float], names: tuple[str, ...], covariance: FloatArray
) -> tuple[dict[str, float], tuple[str, ...], FloatArray]:
    """Carry the covariance over to first order, which `CatalogueOrbit.errors` undoes exactly."""
    _validate.eccentricities(values["eccentricity"])
    for name in ("a0", "period"):
        _validate.require_all(values[name] > 0, values[name], COLUMNS[name], "positive")
    slopes = []
    for name, error in zip(names, np.sqrt(covariance.diagonal()), strict=True):
        step = _STEP * min(error, 1.0)
        above, below = (_constants(values | {name: values[name] + x}) for x in (step, -step))
        slopes.append([(above[each] - below[each]) / (2 * step) for each in above])
    jacobian, converted = np.transpose(slopes), _constants(values)
    varies = [bool(each.any()) for each in jacobian]
    varying = tuple(name for name, moves in zip(converted, varies, strict=True) if moves)
    return converted, varying, jacobian[varies] @ covariance @ jacobian[varies].T


def _require_same_constants(values: dict[str, float], row: dict[str, float]) -> None:
    """Refuse a row whose angles follow another convention than the one that is assumed."""
    for name in "ABFG":
        if abs(row[COLUMNS[name]] - values[name]) > _AGREEMENT * row[COLUMNS["a0"]]:
            raise DataError(
                f"{COLUMNS[name]} is {row[COLUMNS[name]]:.4g}, but semi_major_axis and the angles "
                f"give {values[name]:.4g}. Check their units. To go by them alone, remove the "
                "four Thiele–Innes columns."
            )
