"""The warning that goes with any interval drawn from a model which does not fit."""

from gaia_astrom.errors import FitWarning, warn
from gaia_astrom.fitting import FLAGS, OrbitFit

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
