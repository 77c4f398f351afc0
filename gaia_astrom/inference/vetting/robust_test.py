"""One orbit against noise, and against linear rivals, with the noise fitted anew for each."""

from typing import NamedTuple

import numpy as np

from gaia_astrom._types import FloatArray
from gaia_astrom.fitting import (
    FitSettings,
    RobustProblem,
    penalised,
    project_out_orbits,
)


class Rival(NamedTuple):
    """A linear model fitted in place of the orbit.

    Attributes
    ----------
    n_terms : int
        Its number of parameters.
    deviance : float
        As in `NoiseFit`.
    probability : float
        That noise would let it gain as much.
    """

    n_terms: int
    deviance: float
    probability: float


class RobustTest:
    """Orbit ``index`` of rows (f, e, M₀), with the others projected out.

    A ``known`` orbit was not searched for: only its four Thiele–Innes constants are free.
    """

    def __init__(
        self,
        robust: RobustProblem,
        orbits: FloatArray,
        index: int,
        settings: FitSettings,
        known: bool,
    ) -> None:
        self.robust, self.settings, self.known = robust, settings, known
        self.shape, self.others = orbits[index : index + 1], np.delete(orbits, index, axis=0)
        self.background = project_out_orbits(robust.stated, self.others)
        self.without_orbit = robust.fit_noise(self.background)
        remainder = project_out_orbits(self.background, self.shape, movable=False)
        self.with_orbit = robust.fit_noise(remainder)

    def rival(self, columns: FloatArray) -> Rival:
        """Fit a model whose derivatives, in mas, are these rows."""
        deviance = self.robust.fit_noise(self.background, columns).deviance
        gain, n_terms = self.without_orbit.deviance - deviance, len(columns)
        return Rival(
            n_terms, deviance, self.robust.linear_probability(gain, n_terms, len(self.others))
        )

    def false_alarm_probability(self, rival: Rival | None = None) -> float:
        """Return the orbit's, against noise or a rival, which is charged 1 for each term."""
        before = self.without_orbit.deviance if rival is None else rival.deviance + rival.n_terms
        if self.known:
            gain = before - self.with_orbit.deviance
            return self.robust.linear_probability(gain, 4, len(self.others))
        gain = before - penalised(self.with_orbit, self.shape)
        return self.robust.false_alarm_probability(gain, self.settings, len(self.others))

    def lead(self, rival: Rival) -> float:
        """Return by how much the orbit beats a rival in Akaike's criterion."""
        n_elements = 4 if self.known else 7
        return rival.deviance - self.with_orbit.deviance + 2 * (rival.n_terms - n_elements)
