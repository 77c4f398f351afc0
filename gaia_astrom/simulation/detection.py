"""How detectable an orbit is, without noise or a fit (Perryman et al. 2014, appendix B)."""

from collections.abc import Callable, Sequence

import astropy.units as u
import numpy as np
from numpy.typing import ArrayLike

from gaia_astrom import _validate
from gaia_astrom._parallel import thread_map
from gaia_astrom._types import Broadcast, FloatArray
from gaia_astrom.accuracy import AccuracyModel
from gaia_astrom.observation import AstrometryArrays, EpochAstrometry
from gaia_astrom.orbits import Elements, Orbit
from gaia_astrom.scanning import Scans
from gaia_astrom.simulation import template
from gaia_astrom.simulation.cadences import Cadences, Unabsorbed
from gaia_astrom.simulation.synthetic import true_positions

#: The parameters that an orbit adds to a single star's five.
ORBIT_PARAMETERS = 7
#: The Δχ² above which Perryman et al. (2014) find a detection reliable.
RELIABLE_DELTA_CHI2 = 50.0

_POSITIONS_PER_CHUNK = 2**20
_CERTAIN_SIGMAS = 10.0


def noncentralities(
    arrays: AstrometryArrays, elements: Elements, workers: int | None
) -> FloatArray:
    """Return λ for elements of one common shape, a chunk at a time so that memory is bounded."""
    of_chunk: Callable[[Elements], FloatArray]
    if arrays.correlation is None:
        of_chunk = Cadences([arrays]).noncentrality
    else:
        star = Unabsorbed(arrays)

        def of_chunk(chunk: Elements) -> FloatArray:
            return star.chi2(star.signals(chunk))

    result = np.empty(np.shape(elements.period))
    step = max(1, _POSITIONS_PER_CHUNK // len(arrays.days))

    def fill(first: int) -> None:
        rows = slice(first, first + step)
        result.flat[rows] = of_chunk(Elements(*(np.asarray(x).flat[rows] for x in elements)))

    starts = range(0, result.size, step)
    list(thread_map(fill, starts, workers=workers if len(starts) > 1 else 1))
    return result


def noncentrality(
    scans: Scans | EpochAstrometry,
    orbit: Orbit | Sequence[Orbit],
    *,
    g_mag: ArrayLike | None = None,
    position_error: u.Quantity | None = None,
    accuracy: AccuracyModel = template.DEFAULT_ACCURACY,
    workers: int | None = None,
) -> Broadcast:
    """Return λ, the χ² that a single-star fit leaves of a noiseless orbit.

    This is eq. B1 of Perryman et al. (2014). A fit of the orbit to noisy data improves χ² by λ + 7
    on average, with a variance of 14 + 4 λ.

    Parameters
    ----------
    scans : Scans or EpochAstrometry
        When and how the star is scanned. Real observations lend their errors and correlation too,
        unless ``g_mag`` or ``position_error`` is given.
    orbit : Orbit or sequence of Orbit
        An `Orbit` whose elements are arrays gives λ for each of them. A list holds the companions
        of one star, as for `simulate`, and gives the one λ of their sum.
    g_mag : array_like, optional
        The G magnitude, from which ``accuracy`` gives the error of a transit. An array broadcasts
        against the orbits.
    position_error : Quantity [angle], optional
        In place of ``g_mag``: one error for all scans, or one for each.
    accuracy : str or callable, optional
        A name in `gaia_astrom.accuracy.MODELS`, or a function from G to an angle.
    workers : int, optional
        The number of threads; by default, one for each core.

    Returns
    -------
    float or ndarray
        Of the shape of ``orbit``.
    """
    _validate.instance(orbit, (Orbit, list, tuple), "orbit")
    if g_mag is None:
        arrays, error = template.scan_template(scans, None, position_error, accuracy), 1.0
    else:
        template.check_noise_options(g_mag, position_error, accuracy, required=True)
        arrays, error = template.unit_template(scans), template.transit_error(g_mag, accuracy)
    if isinstance(orbit, Orbit):
        _validate.broadcast_shape(orbit=orbit.elements.period, g_mag=error)
        result = noncentralities(arrays, orbit._on_sky, workers) / error**2
    else:
        result = Unabsorbed(arrays).chi2(true_positions(arrays, orbit)) / error**2
    return result if np.ndim(result) else float(result)


def checked_threshold(threshold: float) -> float:
    """Return a threshold of Δχ² as a positive float."""
    value = _validate.number(threshold, "threshold")
    _validate.require_all(value > 0, value, "threshold", "positive")
    return value


def detection_probability(
    noncentrality: ArrayLike, *, threshold: float = RELIABLE_DELTA_CHI2
) -> Broadcast:
    """Return the probability that Δχ² passes a threshold, from the non-central χ² distribution.

    The period search raises Δχ² for weak signals, so this is no false-alarm probability at λ = 0.

    Parameters
    ----------
    noncentrality : array_like
        λ, as `noncentrality` returns it.
    threshold : float, optional
        Perryman et al. (2014) call Δχ² > 30 marginal, > 50 reliable and > 100 good to 10%.

    Returns
    -------
    float or ndarray
    """
    from scipy.stats import ncx2

    values = _validate.numbers(noncentrality, "noncentrality")
    _validate.require_all(values >= 0, values, "noncentrality", "zero or positive")
    limit = checked_threshold(threshold)
    # SciPy's series slows down and fails for a huge λ, long after the answer has rounded to 1.
    certain = (np.sqrt(limit) + _CERTAIN_SIGMAS) ** 2
    result = ncx2.sf(limit, ORBIT_PARAMETERS, np.minimum(values, certain))
    return result if np.ndim(result) else float(result)


def signal_to_noise(
    signature: Orbit | u.Quantity,
    *,
    g_mag: ArrayLike | None = None,
    position_error: u.Quantity | None = None,
    accuracy: AccuracyModel = template.DEFAULT_ACCURACY,
) -> Broadcast:
    """Return S/N = α / σ_fov, the signal in one transit (Perryman et al. 2014, eq. 13).

    Parameters
    ----------
    signature : Orbit or Quantity [angle]
        α, or the orbit whose ``a0`` it is.
    g_mag : array_like, optional
        The G magnitude, from which ``accuracy`` gives σ_fov.
    position_error : Quantity [angle], optional
        σ_fov itself, in place of ``g_mag``.
    accuracy : str or callable, optional
        A name in `gaia_astrom.accuracy.MODELS`, or a function from G to an angle.

    Returns
    -------
    float or ndarray
    """
    template.check_noise_options(g_mag, position_error, accuracy, required=True)
    if isinstance(signature, Orbit):
        size = signature._on_sky.a0
    else:
        size = _validate.non_negative(signature, u.mas, "signature")
    if g_mag is None:
        error = _validate.positive(position_error, u.mas, "position_error")
    else:
        error = template.transit_error(g_mag, accuracy)
    shape = _validate.broadcast_shape(signature=size, noise=error)
    return size / error if shape else float(size / error)
