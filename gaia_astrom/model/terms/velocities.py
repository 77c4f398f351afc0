"""The star's radial velocities, with an offset for each instrument."""

import astropy.units as u
import numpy as np

from gaia_astrom._time import DAYS_PER_YEAR
from gaia_astrom._types import FloatArray
from gaia_astrom.model.noise import NoiseModel
from gaia_astrom.model.parameters import Parameter, numbered
from gaia_astrom.model.system import System
from gaia_astrom.model.term import Context, Options, Term, photocentre_ratios, term_of
from gaia_astrom.observation import METRES_PER_SECOND, Nights, RadialVelocities


def activity_columns(rv: RadialVelocities, options: Options) -> dict[tuple[str, str], FloatArray]:
    """Return each index less its mean, by its name and each instrument in which it varies.

    An instrument has its own scale of an index. One without values has no column.
    """
    columns = {}
    for index in options.rv_activity:
        values = np.asarray(rv.activity[index], dtype=float)
        for number, instrument in enumerate(rv.instruments):
            own = (rv.arrays.instrument == number) & np.isfinite(values)
            if own.any() and np.ptp(values[own]) > 0:
                columns[index, instrument] = np.where(own, values - values[own].mean(), 0.0)
    return columns


def velocity_design(
    rv: RadialVelocities, ref_day: float, options: Options
) -> dict[str, FloatArray]:
    """Return each row's derivatives by the offsets, any trend and any slopes with activity."""
    days, _, _, instrument = rv.arrays
    design = {numbered("rv_offset", k): 1.0 * (instrument == k) for k in range(len(rv.instruments))}
    design |= {"rv_trend": (days - ref_day) / DAYS_PER_YEAR} if options.rv_trend else {}
    slopes = enumerate(activity_columns(rv, options).values())
    return design | {numbered("rv_activity", k): column for k, column in slopes}


@term_of(RadialVelocities)
class VelocityTerm(Term):
    """Measured velocities in m/s, as the weighted mean of each night's exposures."""

    name, sees_sky, sees_depth = "velocities", False, True
    units = dict.fromkeys(
        ("rv_offset", "rv_jitter", "rv_amplitude", "rv_activity"), METRES_PER_SECOND
    ) | {"rv_trend": METRES_PER_SECOND / u.yr, "photocentre_ratio": u.one}

    def __init__(self, rv: RadialVelocities, context: Context) -> None:
        options = context.options
        self.nights = Nights(rv.arrays, options.rv_night, options.rv_outliers)
        self.days, self.data, errors, instrument = self.nights.arrays
        jitter = "rv_jitter" if options.rv_jitter == "fit" else options.rv_jitter
        self.noise = NoiseModel(errors, jitter, instrument, restricted=True)
        design = velocity_design(rv, context.ref_day, options)
        self.design = {Parameter(name): self.nights.mean(x) for name, x in design.items()}
        self.parameters = photocentre_ratios(context)

    def predict(self, system: System) -> FloatArray:
        return self.nights.mean(system.star_velocity(self.nights.exposure_days))
