"""The posterior of any model: all but that of astrometry alone, which has a shortcut.

A state holds the elements and the other nonlinear parameters, in the model's `Coordinates`. The
linear parameters are integrated out, and a draw of them is recorded with each state.
"""

import numpy as np

from gaia_astrom._types import FloatArray
from gaia_astrom.fitting import DETECTION_THRESHOLD, OrbitFit, descend
from gaia_astrom.inference.sampling.mixture import Mixture
from gaia_astrom.inference.sampling.target import OrbitTarget
from gaia_astrom.model import (
    Coordinates,
    LinearFit,
    Priors,
    RelativeTerm,
    Term,
    Values,
    in_batches,
    numbered,
)

# No mixture fits many jitters at once. Beyond this number they are moved apart from the states.
_MOST_JITTERS, _JITTER_SWEEPS = 4, 5
_MASS_RATIOS = np.geomspace(0.002, 0.5, 9)


class ModelTarget(OrbitTarget):
    """A record holds all of the model's parameters."""

    def __init__(self, fit: OrbitFit, priors: Priors) -> None:
        super().__init__(fit, priors)
        epochs = [self.epoch(k) for k in range(self.n_orbits)]
        self.coordinates = Coordinates(self.model, self.best, epochs)
        self.axes = self.coordinates.axes
        noises = ((term, term.noise) for term in self.model.terms)
        self._apart = [
            x for x, n in noises if len(n.parameters) > _MOST_JITTERS and n.group is None
        ]
        self._carried = [each.name for term in self._apart for each in term.noise.parameters]
        self.jitters = {name: x for name, x in self.jitters.items() if name not in self._carried}

    def epoch(self, k: int) -> float:
        """Return when the mean longitude is best known, and so does not wind up with the period."""
        names = (numbered(name, k) for name in ("period", "t_periastron", "arg_periastron"))
        (period, time, _), covariance = self.fit.solution.select(*names)
        variance, with_time, with_omega = covariance[0]
        day = time + period * (period * with_omega / (2 * np.pi) - with_time) / (variance or np.inf)
        return float(np.clip(day, self.model.days.min(), self.model.days.max()))

    def locate(self, values: Values) -> FloatArray:
        return self.coordinates.locate(values)

    def covariance(self, minima: Values, centre: FloatArray) -> FloatArray:
        if not any("depth" in self.places(k) for k in range(self.n_orbits)):
            return super().covariance(minima, centre)
        # On a short arc the elements' covariance is so near singular that it has lost what the
        # images measure.
        return self._from_curvature(centre, star_mass=1.0)

    def _whitened(self, states: FloatArray) -> FloatArray:
        """Return a row of residuals for each state, with the best fit's jitters."""
        values = self.best | self.coordinates.values_at(states)
        of_priors = (
            prior.residual(values[name]) for name, prior, _ in self.model.nonlinear.values()
        )
        return np.column_stack([*LinearFit(self.model, values).whitened.values(), *of_priors])

    def _from_curvature(self, centre: FloatArray, **narrower: float) -> FloatArray:
        """Return the covariance at a state, held to each coordinate's width or a narrower one."""
        steps = np.array([axis.step for axis in self.axes])
        widths = np.array([min(x.widest, narrower.get(x.name, np.inf)) for x in self.axes])
        left = self._whitened(centre + np.vstack([0 * steps, np.diag(steps), -np.diag(steps)]))
        above, below = np.split(left[1:] - left[0], 2)
        slopes = np.nan_to_num(np.where(np.isfinite(above), above, -below)).T * widths / steps
        return np.linalg.inv(slopes.T @ slopes + np.eye(len(steps))) * np.outer(widths, widths)

    def _heavier(self, near: Mixture, k: int) -> Mixture:
        """Return the first component refitted with ever more of the total mass in companion k.

        That total is all that images measure, and in ln of the companion's mass it is a thin ridge
        with a sharp bend, which no chain finds from the light end.
        """
        size, j, axes = len(self.axes), self.places(k)["log_size"], list(self.axes)
        centres, scales = (x[[0] * len(_MASS_RATIOS)] for x in (near.centres, near.scales))
        state = near.centres[:1, :size]
        for rung, mass in enumerate(np.log(_MASS_RATIOS * self.best["star_mass"])):
            axes[j] = axes[j]._replace(low=mass, high=mass)
            state = descend(self._whitened, state, axes, 0.1, 15)[0]
            centres[rung, :size] = state[0]
            scales[rung, :size, :size] = self._from_curvature(state[0], **{axes[j].name: 0.3})
        return Mixture(np.ones(len(centres)), centres, scales, near.angles)

    def first_guess(self) -> Mixture:
        """Return the fit's minima with either node ascending, and the priors' whole range."""
        model = self.model
        near = mixture = self.around(self.minima())
        size = len(self.axes)  # A rival is another ellipse, with its own errors.
        for centre, scale in zip(near.centres[1:-1], near.scales[1:-1], strict=True):
            scale[:size, :size] = self._from_curvature(centre[:size])
        if model.weighs and not (model.sees_reflex or self.coordinates.by_total):
            for own in (x for x in model.orbits if x.size not in x.given):
                mixture = mixture.joined(self._heavier(near, own.k), 0.3)
        for term in (x for x in model.terms if isinstance(x, RelativeTerm)):
            for k in term.companions:
                mixture = mixture.joined(self._mirrored(near, k, term.mean_angle(k)), 0.3)
        for own in model.orbits if model.on_sky else ():
            if own.node_turn > np.pi:
                mixture = self.with_other_node(mixture, own.k)
        open_ = {"tilt": 0.0, "node": np.pi * np.array([0, 0.5, 1, 1.5])}
        open_ |= {
            "depth": np.array([-0.6, -0.6, 0.6, 0.6]),
            "depth_speed": np.array([-0.4, 0.4] * 2),
        }
        for k in range(self.n_orbits if model.on_sky else 0):  # Some data leave these open.
            mixture = mixture.joined(self.loosened(near, k, 4, **open_), 0.3)
        size_unit = self.best["parallax"].item() if model.sees_depth and model.on_sky else 1.0
        for own, chance in zip(model.orbits, self.fit.false_alarm_probabilities, strict=True):
            doubtful = own.k == self.n_orbits - 1 or chance >= DETECTION_THRESHOLD
            if doubtful and not (own.published or own.identified):
                names = [axis.name for axis in self.coordinates.orbits[own.k].axes]
                mixture = mixture.joined(self.as_noise(near, own.k, names, size_unit), 0.2)
        return mixture

    def _mirrored(self, near: Mixture, k: int, angle: float) -> Mixture:
        """Return the first component with orbit k reflected in the line at a position angle.

        The velocities stay the same, so images that lie along that line fit either way round.
        """
        size, tilt, node = len(self.axes), numbered("inclination", k), numbered("node_angle", k)
        centre, scale = near.centres[0].copy(), near.scales[0].copy()
        steps = np.array([axis.step for axis in self.axes])
        values = self.coordinates.values_at(centre[:size] + np.vstack([0 * steps, np.diag(steps)]))
        values |= {tilt: np.pi - values[tilt], node: 2 * angle - values[node]}
        image, *moved = self.locate(self.best | values)
        # Only an angle can be moved far by one step.
        slopes = ((moved - image + np.pi) % (2 * np.pi) - np.pi).T / steps
        centre[:size], scale[:size, :size] = image, slopes @ scale[:size, :size] @ slopes.T
        scale += 1e-6 * np.diag(near.scales[0].diagonal())
        sound = np.isfinite(scale).all() and np.isfinite(centre).all()  # A prior may forbid it.
        return Mixture(np.ones(1), centre[np.newaxis], scale[np.newaxis]) if sound else near

    def with_other_node(self, mixture: Mixture, k: int) -> Mixture:
        """Add the mirror image of each component, in which orbit k's other node is ascending."""
        weights, centres, scales = mixture.weights, mixture.centres, mixture.scales
        for flipped, shifted in self.coordinates.orbits[k].other_node():
            signs, shifts = np.ones(centres.shape[1]), np.zeros(centres.shape[1])
            for name, place in self.places(k).items():
                signs[place], shifts[place] = flipped.get(name, 1), shifted.get(name, 0)
            image = Mixture(weights, centres * signs + shifts, scales * np.outer(signs, signs))
            mixture = mixture.joined(image, 0.3)
        return mixture

    def evaluate(
        self, states: FloatArray, rng: np.random.Generator, current: FloatArray | None = None
    ) -> tuple[FloatArray, FloatArray]:
        held = self.best if current is None else self.values_of(current)
        carried = [np.broadcast_to(held[name], len(states)) for name in self._carried]
        rows = np.column_stack([states, *carried])
        table = in_batches(lambda batch: self._density_and_records(batch, rng), rows)
        return table[:, 0], table[:, 1:]

    def _density_and_records(self, states: FloatArray, rng: np.random.Generator) -> FloatArray:
        model = self.model
        values, density = self.coordinates.with_jacobian(states[:, : len(self.axes)])
        orbits = model.reported_orbits(values)
        values = model.with_orbits(values, orbits)
        jitters, of_jitters = self.jitters_at(states)
        density += model.log_prior(values) + of_jitters
        values |= jitters
        values |= zip(self._carried, states.T[len(self.axes) + len(jitters) :], strict=True)
        rows = np.isfinite(density)
        rows &= self.keeps_order(np.column_stack([orbit.period for orbit in orbits]))

        table = np.zeros((len(states), 1 + len(model.names)))
        if rows.any():
            linear = LinearFit(model, self.best | {name: x[rows] for name, x in values.items()})
            drawn = linear.draw(rng)
            columns = density[rows] + linear.log_integral(), *(drawn[x] for x in model.names)
            table[rows] = np.column_stack(columns)
        table[~(rows & np.isfinite(table[:, 0])), 0] = -np.inf
        return table

    def refreshed(self, records: FloatArray, rng: np.random.Generator) -> FloatArray | None:
        if not self._apart:
            return None
        values = self.values_of(records)
        residuals = self.model.residuals(values)
        for term in self._apart:
            values = {**values, **self._moved_jitters(term, values, residuals[term.name], rng)}
        return np.column_stack([values[name] for name in self.model.names])

    def _moved_jitters(
        self, term: Term, values: Values, residuals: FloatArray, rng: np.random.Generator
    ) -> Values:
        """Take Metropolis steps in each jitter: given all else, they are independent."""
        moved, noise = {}, term.noise
        for number, (name, *_) in enumerate(noise.parameters):
            prior, rows = self.model.jitters[name].prior, noise.instrument == number
            if name in self.model.fixed:
                continue
            squares, jitter = residuals[:, rows] ** 2, values[name]
            density = np.full(len(jitter), -np.inf)
            lengths = min(prior.reach(0.0), 1.0) * 10 ** rng.uniform(
                -1, 0, (_JITTER_SWEEPS, len(jitter))
            )
            for step in (0.0, *(lengths * rng.standard_normal(lengths.shape))):
                trial = prior.value(prior.coordinate(jitter) + step)
                variance = noise.errors[rows] ** 2 + trial[:, np.newaxis] ** 2
                tried = -np.sum(squares / variance + np.log(variance), axis=1) / 2
                tried += prior.log_density(trial) + prior.log_slope(trial)
                taken = tried > density - rng.standard_exponential(len(jitter))
                jitter, density = np.where(taken, trial, jitter), np.where(taken, tried, density)
            moved[name] = jitter
        return moved

    def values_of(self, records: FloatArray) -> Values:
        return dict(zip(self.model.names, records.T, strict=True))
