"""The front door: from a fit to its posterior."""

from typing import Literal

import astropy.units as u
import numpy as np
from astropy.table import QTable

from gaia_astrom import _validate
from gaia_astrom._time import from_days
from gaia_astrom._types import Seed
from gaia_astrom.errors import FitWarning, warn
from gaia_astrom.fitting import DETECTION_THRESHOLD, OrbitFit, QuantityPair, column_unit
from gaia_astrom.inference.misfit import warn_of_misfit
from gaia_astrom.inference.posterior import Posterior
from gaia_astrom.inference.sampling.astrometric import AstrometricTarget
from gaia_astrom.inference.sampling.chains import run_chains
from gaia_astrom.inference.sampling.model_target import ModelTarget
from gaia_astrom.inference.sampling.options import checked_priors
from gaia_astrom.inference.sampling.wrapping import has_velocities
from gaia_astrom.model import Priors, orbit_priors


def sample_posterior(
    fit: OrbitFit,
    *,
    n_samples: int = 4000,
    rng: Seed = None,
    period_range: QuantityPair | None = None,
    eccentricity_prior: tuple[float, float] | Literal["fit"] | None = "fit",
    a0_range: QuantityPair | None = None,
    a0_knee: u.Quantity | None = None,
    max_steps: int = 3000,
) -> Posterior:
    """Draw from the posterior of a fit's orbits and of the star's motion.

    The data, the noise model and the number of orbits are the fit's. Orientations are isotropic,
    phases are uniform, and the star's own parameters have flat priors. A jitter that was fitted is
    sampled, with a prior proportional to 1 / √(jitter² + median error²). The errors of a
    published velocity orbit replace the priors on P, e and a0, except for ``a0_range``.

    Parameters
    ----------
    fit : OrbitFit
        From `fit_orbit`.
    n_samples : int, optional
        How many draws to return. They are thinned until at least half of them are independent.
    rng : int or Generator, optional
        The seed.
    period_range : pair of Quantity [time], optional
        The bounds of a prior that is uniform in ln P; by default the fit's. To look for a signal
        at other periods, widen the fit's.
    eccentricity_prior : pair of float or None, optional
        The shapes of a Beta distribution, which here may be below 1; by default the fit's. None is
        uniform.
    a0_range : pair of Quantity [angle], optional
        The bounds of a0; by default 0 and 10 arcsec.
    a0_knee : Quantity [angle], optional
        The prior is proportional to 1 / (a0 + a0_knee): uniform below the knee, and uniform in
        ln a0 above it. The default is 1 µas.
    max_steps : int, optional
        About how many steps each of the 400 chains may take before the sampler gives up.

    Returns
    -------
    Posterior

    Raises
    ------
    DataError
        For bad options, or priors within which no orbit is found.

    Warns
    -----
    FitWarning
        If the chains do not converge, the model does not fit, or the priors exclude a detection.
    """
    _validate.instance(fit, OrbitFit, "fit", "fit_orbit(obs) gives one.")
    n_samples = _validate.count(n_samples, "n_samples")
    max_steps = _validate.count(max_steps, "max_steps")
    priors = checked_priors(fit.settings, period_range, eccentricity_prior, a0_range, a0_knee)
    warn_of_misfit(fit)
    _warn_if_excluded(fit, priors)
    astrometry_alone = not (has_velocities(fit) or fit.other_data)
    target = (AstrometricTarget if astrometry_alone else ModelTarget)(fit, priors)
    run = run_chains(target, n_samples, max_steps, _validate.generator(rng))

    columns, samples = target.columns(run.records), QTable()
    for name, values in columns.items():
        unit = column_unit(name)
        is_time = name.startswith("t_periastron")
        samples[name] = from_days(values) if is_time else values if unit is None else values * unit
    posterior = Posterior(
        fit=fit,
        samples=samples,
        priors=priors,
        effective_sample_size=dict(zip(columns, run.effective_sample_size.tolist(), strict=True)),
        r_hat=dict(zip(columns, run.r_hat.tolist(), strict=True)),
    )
    if not posterior.converged:
        worst = max(columns, key=posterior.r_hat.__getitem__)
        warn(
            f"The chains have not converged: r_hat of {worst} is {posterior.r_hat[worst]:.2f}, so "
            f"the intervals may be wrong. Raise max_steps ({max_steps}), or narrow period_range.",
            FitWarning,
        )
    return posterior


def _warn_if_excluded(fit: OrbitFit, priors: Priors) -> None:
    shortest, longest = priors.period_range
    for orbit, chance in zip(fit.solution.orbits, fit.false_alarm_probabilities, strict=True):
        # An arc that is shorter than the period fixes neither it nor a0.
        whole = orbit.period < np.ptp(fit.problem.arrays.days) and not fit.velocity_orbits
        inside = shortest * 0.999 < orbit.period < longest * 1.001
        inside &= orbit_priors.allows_a0(priors, orbit.a0)
        if whole and chance < DETECTION_THRESHOLD and not inside:
            warn(
                f"The priors exclude the detected orbit, which has P = {orbit.period:.5g} d and "
                f"a0 = {orbit.a0:.3g} mas. Check period_range and a0_range.",
                FitWarning,
            )
