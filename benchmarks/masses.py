"""Time what a mass adds to a detection's row in a survey, as a multiple of that row."""

import time
from functools import partial

from tests.support.dark_companions import COVERED, PARTIAL, population, weigh
from tests.support.survey_runs import survey

N_STARS = 200

if __name__ == "__main__":
    for name, periods in (("whole orbits", COVERED), ("partial arcs", PARTIAL)):
        stars, _ = population(N_STARS, periods, "tidy", seed=0)
        seconds = []
        for run in (partial(survey, workers=1), weigh):
            run(stars[:10])
            start = time.process_time()
            run(stars)
            seconds.append((time.process_time() - start) / N_STARS)
        fit, mass = seconds[0], seconds[1] - seconds[0]
        print(f"{name}: a mass takes {1e3 * mass:.1f} ms, or {mass / fit:.1f} fits")
