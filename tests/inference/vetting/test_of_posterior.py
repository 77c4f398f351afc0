import dataclasses

import astropy.units as u

import gaia_astrom as ga
from tests.support.predicted_systems import astrometric, with_draws


def test_a_posterior_gives_its_star_s_mass_and_its_convergence():
    posterior = with_draws(astrometric(), star_mass=0.6 * u.Msun)
    of_fit, verdict = ga.vet(posterior.fit, star_mass=0.6 * u.Msun), ga.vet(posterior)
    assert verdict.twin.mass_ratio == of_fit.twin.mass_ratio
    assert verdict.warnings == of_fit.warnings
    assert verdict.checks.keys() - of_fit.checks.keys() == {"convergence"}

    stuck = dataclasses.replace(posterior, r_hat=posterior.r_hat | {"period": 1.5})
    verdict = ga.vet(stuck, star_mass=1.2 * u.Msun)
    assert verdict.passed and "not converged" in verdict.warnings[-1]
    assert verdict.twin.star_mass == 1.2 * u.Msun
