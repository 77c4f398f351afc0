"""What each kind of data gives the model, and how a container finds its term."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, Protocol, TypeVar

import astropy.units as u
import numpy as np

from gaia_astrom._types import FloatArray
from gaia_astrom.model.noise import NoiseModel
from gaia_astrom.model.parameters import UNITS, Parameter, numbered
from gaia_astrom.model.priors import RatioPrior
from gaia_astrom.model.system import System
from gaia_astrom.observation import VelocityOrbit


class Options(Protocol):
    """The options of a fit that terms read, as `FitSettings` holds them."""

    @property
    def rv_jitter(self) -> str | tuple[float, ...]: ...
    @property
    def rv_trend(self) -> bool: ...
    @property
    def rv_amplitude(self) -> str: ...
    @property
    def rv_night(self) -> float: ...
    @property
    def rv_activity(self) -> tuple[str, ...]: ...
    @property
    def rv_outliers(self) -> tuple[int, ...]: ...


class Context(NamedTuple):
    """What a term knows of its fit.

    ``number`` counts the containers of its kind, from 0. ``places`` gives the model's number of
    each orbit that it has, by the user's: a search adds them one by one. ``beside`` holds all
    containers but the epoch astrometry, of which ``has_epochs`` says whether there is any.
    """

    ref_day: float
    n_orbits: int
    number: int
    options: Options
    places: Mapping[int, int]
    beside: Sequence[object]
    has_epochs: bool


class Term(ABC):
    """The likelihood of one container: data = prediction + linear parameters × design + noise.

    Attributes
    ----------
    units : mapping
        Of all the parameters that this kind of term can have, jitters included.
    name : str
        Its key among the model's residuals.
    data : ndarray
        The measurements, as one row.
    days : ndarray
        When they were made, in TCB days from J2000.0; empty if that does not apply.
    noise : NoiseModel
        Their errors, and any jitters.
    design : mapping
        For each linear parameter, the data's derivative by it.
    parameters : tuple of Parameter
        Those that `predict` needs besides the orbits' elements.
    sees_sky : bool
        Whether it measures motion on the sky. If no term does, orbits have no a0, i and Ω.
    sees_depth : bool
        Whether it measures motion along the line of sight, and so tells which node is ascending.
    sees_reflex : bool
        Whether it measures the star's own motion, and so its companions' masses.
    companions : tuple of int
        The orbits that it is of, which it thereby detects. Most terms are of the star, and of all.
    weighs : bool
        Whether `predict` needs the masses, or without data on the sky their ratio.
    note : str
        What the user should know, such as a part of the container that is not used.
    published : mapping
        By number, the orbits whose elements it gives in place of their default priors.
    """

    units: ClassVar[Mapping[str, u.UnitBase]] = {}
    name: str
    data: FloatArray
    days: FloatArray = np.empty(0)
    noise: NoiseModel
    design: Mapping[Parameter, FloatArray] = {}
    parameters: tuple[Parameter, ...] = ()
    sees_sky, sees_depth, sees_reflex, weighs = True, False, True, False
    companions: tuple[int, ...] = ()
    note = ""
    published: Mapping[int, VelocityOrbit] = {}

    def __init_subclass__(cls) -> None:
        UNITS.update(cls.units)

    @abstractmethod
    def predict(self, system: System) -> FloatArray:
        """Return what the orbits add to the data, with a row for each trial."""

    @property
    def spells(self) -> list[FloatArray]:
        """`days`, in groups within each of which the orbit counts as covered."""
        return [self.days] if self.days.size else []

    def shapes(self, k: int, day: float, periods: tuple[float, float]) -> FloatArray:
        """Return rows (f, e, M₀ on that day) from which a search for orbit k should start."""
        return np.empty((0, 3))


def photocentre_ratios(context: Context) -> tuple[Parameter, ...]:
    """Return the parameters that part the photocentre's orbits from the star's, if it is free."""
    free = range(context.n_orbits if context.options.rv_amplitude == "free" else 0)
    return tuple(Parameter(numbered("photocentre_ratio", k), RatioPrior(), 1.0) for k in free)


TermMaker = TypeVar("TermMaker", bound=Callable[[Any, Context], Term])

#: For each class of container, what makes its term.
TERMS: dict[type, Callable[[Any, Context], Term]] = {}


def term_of(container: type) -> Callable[[TermMaker], TermMaker]:
    """Decorate the term of a container, which `fit_orbit` then takes."""

    def register(term: TermMaker) -> TermMaker:
        TERMS[container] = term
        return term

    return register
