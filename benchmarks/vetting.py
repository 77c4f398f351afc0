"""Time ``vet`` as a multiple of the fit that it judges."""

import time

import gaia_astrom as ga
from tests.support.impostors import ORBITS, fits

N_STARS = 200

if __name__ == "__main__":
    warm = list(fits(ORBITS["λ 200 to 100,000"], N_STARS, 3))
    ga.vet(warm[0])
    start = time.process_time()
    results = [ga.fit_orbit(fit.obs) for fit in warm]
    middle = time.process_time()
    for fit in results:
        ga.vet(fit)
    fitting, vetting = middle - start, time.process_time() - middle
    print(f"a fit takes {1e3 * fitting / N_STARS:.2f} ms; vetting, {vetting / fitting:.1f} fits")
