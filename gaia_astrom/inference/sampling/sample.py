"""The front door: from a fit to its posterior."""

from typing import Literal

import astropy.units as u
import numpy as np
from astropy.table import QTable

from gaia_astrom import _validate
from gaia_astrom._time import from_days
from gaia_astrom._types import Seed
from gaia_astrom.errors import FitWarning, warn
from gaia_astrom.fitting import DETECTION_THRESHOLD, OrbitFit, QuantityPair, column_unit, model_of
from gaia_astrom.inference.misfit import warn_of_misfit
from gaia_astrom.inference.posterior import Posterior
from gaia_astrom.inference.sampling.astrometric import AstrometricTarget
from gaia_astrom.inference.sampling.chains import run_chains
from gaia_astrom.inference.sampling.derived import checked_star_mass, derived_columns
from gaia_astrom.inference.sampling.model_target import ModelTarget
from gaia_astrom.inference.sampling.options import (
    as_options,
    checked_priors,
    seeded,
    with_densities,
)
from gaia_astrom.inference.sampling.wrapping import is_plain
from gaia_astrom.model import Priors, is_date, orbit_priors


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
    star_mass: u.Quantity | None = None,
    star_mass_error: u.Quantity | None = None,
) -> Posterior:
    """Draw from the posterior of a fit's orbits and of the star's motion.

    The data, the noise model and the number of orbits are the fit's. Orientations are isotropic,
    phases are uniform, and the star's own parameters have flat priors. A jitter that was fitted is
    sampled, with a prior proportional to 1 / √(jitter² + median error²). The errors of a
    published velocity orbit replace the priors on P, e and a0, except for ``a0_range``, and the
    fit's ``priors`` replace any. With velocities alone, the prior on K is 1 / (K + 1 m/s).

    Parameters
    ----------
    fit : OrbitFit
        From `fit_orbit`.
    n_samples : int, optional
        How many draws to return. They are thinned until at least half of them are independent.
    rng : int or Generator, optional
        The seed. Whatever it is, the result's ``seed`` gives the same draws again.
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
    star_mass, star_mass_error : Quantity [mass], optional
        The star's mass, and the width of a Gaussian about it. With them, or with a mass in the fit,
        the draws gain ``companion_mass``, ``minimum_mass`` and ``semimajor_axis``.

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
    star, (seed, generator) = checked_star_mass(fit, star_mass, star_mass_error), seeded(rng)
    warn_of_misfit(fit)
    _warn_if_excluded(fit, priors)
    target = (AstrometricTarget if is_plain(fit) else ModelTarget)(fit, priors)
    run = run_chains(target, n_samples, max_steps, generator)

    columns, samples = target.columns(run.records), QTable()
    sizes = dict(zip(columns, run.effective_sample_size.tolist(), strict=True))
    r_hat = dict(zip(columns, run.r_hat.tolist(), strict=True))
    derived = derived_columns(fit, target.values_of(run.records), star, generator)
    sizes |= dict.fromkeys(derived, min(sizes.values()))  # They are as good as the worst.
    r_hat |= dict.fromkeys(derived, max(r_hat.values()))
    columns |= derived
    for name, values in columns.items():
        unit = column_unit(name)
        is_time = is_date(name)
        samples[name] = from_days(values) if is_time else values if unit is None else values * unit
    options = {"n_samples": n_samples, "rng": seed, "max_steps": max_steps}
    posterior = Posterior(
        fit=fit,
        samples=samples,
        priors=with_densities(priors, target.model, star),
        effective_sample_size=sizes,
        r_hat=r_hat,
        options=options | as_options(priors, star),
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
    model = model_of(fit)
    days = model.terms[0].days
    for own, orbit in zip(model.orbits, fit.solution.orbits, strict=True):
        # An arc that is shorter than the period fixes neither it nor a0.
        whole, chance = (
            orbit.period < np.ptp(days) and not own.published,
            fit.false_alarm_probabilities[own.k],
        )
        inside = "period" in own.given or shortest * 0.999 < orbit.period < longest * 1.001
        inside &= own.size != "a0" or "a0" in own.given or orbit_priors.allows_a0(priors, orbit.a0)
        if whole and chance < DETECTION_THRESHOLD and not inside:
            warn(
                f"The priors exclude the detected orbit, which has P = {orbit.period:.5g} d and "
                f"a0 = {orbit.a0:.3g} mas. Check period_range and a0_range.",
                FitWarning,
            )
