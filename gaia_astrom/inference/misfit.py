"""What goes with any interval from a model that does not fit, or that the caller contradicts."""

from gaia_astrom.errors import DataError, FitWarning, warn
from gaia_astrom.fitting import FLAGS, OrbitFit, model_of

_MISFITS = ("velocities_disagree", "data_disagree", "implausible_mass", "poor_fit")


def warn_of_misfit(fit: OrbitFit) -> None:
    """Warn if the fit's flags say that the model or the errors are wrong."""
    raised = [flag for flag in _MISFITS if flag in fit.flags]
    if raised:
        reasons = " ".join(f'Flag "{flag}": {FLAGS[flag]}.' for flag in raised)
        warn(
            "The model does not fit the data, so values may be off by more than their errors. "
            f"{reasons}",
            FitWarning,
        )
    for flag in {"companion_may_shine", "companion_may_outshine"}.intersection(fit.flags):
        warn(f"The results may be wrong: {FLAGS[flag]}.", FitWarning)


def refuse_other_masses(fit: OrbitFit, star_mass: object, flux_ratio: float) -> None:
    """Refuse to change afterwards what a fit to a companion's own data has tied to the orbit."""
    if model_of(fit).weighs and (star_mass is not None or flux_ratio):
        raise DataError(
            "This fit has weighed the system, so leave out star_mass and flux_ratio. To change "
            'them, fit again with priors={"star_mass": ...}, and rv_amplitude="free" for light.'
        )
