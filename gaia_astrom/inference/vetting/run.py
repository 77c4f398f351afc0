"""`vet`, and the list of its checks. A check is a function from a `Case` to a `Check`."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import astropy.units as u

from gaia_astrom import _validate
from gaia_astrom.errors import warn
from gaia_astrom.fitting import OrbitFit, checked_velocity
from gaia_astrom.inference.posterior import Posterior
from gaia_astrom.inference.vetting import (
    cautions,
    evidence,
    measurement,
    rivals,
    systematics,
    velocities,
)
from gaia_astrom.inference.vetting.case import Case
from gaia_astrom.inference.vetting.catalogue import catalogue as compare_with_catalogue
from gaia_astrom.inference.vetting.cuts import GAIA_DR3, AcceptanceCuts, apply_cuts
from gaia_astrom.inference.vetting.solution_type import solution_type
from gaia_astrom.inference.vetting.twin import twin, twin_binary
from gaia_astrom.inference.vetting.verdict import Check, Verdict, skip
from gaia_astrom.model import numbered
from gaia_astrom.observation import CatalogueOrbit

_Checks = Sequence[Callable[[Case], Check]]

# What may fail an orbit, or say why there is none.
_TESTS = (
    evidence.detection,
    evidence.robust_detection,
    evidence.outliers,
    evidence.single_transit,
    evidence.single_visit,
    evidence.single_season,
    rivals.acceleration,
    rivals.scan_angle,
    rivals.perspective,
    systematics.hipparcos_solution,
)
_TESTS_OF_FIT = (
    measurement.unexplained_scatter,
    velocities.velocities,
    velocities.agreement,
    compare_with_catalogue,
)
# What is worth saying only of a detected orbit.
_IF_DETECTED = (
    systematics.colour,
    systematics.flagged_transits,
    measurement.residuals,
    measurement.stable_period,
    measurement.unique_period,
    measurement.bounded_period,
    measurement.size,
    velocities.seen_in_astrometry,
    velocities.dark_companion,
    cautions.one_year,
    cautions.straight_line,
    cautions.alias,
    cautions.coverage,
    twin,
)
_IF_FIT_DETECTED = (
    cautions.rival_periods,
    cautions.goodness_of_fit,
    measurement.further_signal,
    measurement.parallax,
    rivals.perspective_bias,
    cautions.flags,
)
# All that can be asked of a fit without epoch astrometry. Other checks are skipped.
_WITHOUT_ASTROMETRY = (
    evidence.detection,
    velocities.velocities,
    velocities.agreement,
    velocities.seen_in_astrometry,
    velocities.dark_companion,
    velocities.measured_period,
    cautions.coverage,
    cautions.rival_periods,
    cautions.goodness_of_fit,
    cautions.flags,
)


def vet(
    fit: OrbitFit | Posterior,
    *,
    star_mass: u.Quantity | None = None,
    radial_velocity: u.Quantity | None = None,
    catalogue: CatalogueOrbit | None = None,
    cuts: AcceptanceCuts = GAIA_DR3,
) -> Verdict:
    """Ask whether a fit's orbits are real, or could be something else.

    Every test allows for outliers, for errors that visits share and for understated errors. An
    orbit fails if it is then not detected; if it rests on one transit, visit or season; if it
    leaves large residuals; if an acceleration, a scan-angle signal, perspective or a wrong colour
    does as well; if its period, size or parallax is not measured; or if velocities contradict it.
    A partial arc, an alias, a possible twin binary and a further, weaker signal only warn.

    Parameters
    ----------
    fit : OrbitFit or Posterior
        Each of several orbits is tested with the others taken out. A posterior's fit is tested, and
        the check ``convergence`` warns if its chains disagree.
    star_mass : Quantity [mass], optional
        For the twin binary that would mimic a planet; by default the posterior's median, the fit's,
        or one solar mass.
    radial_velocity : Quantity [speed], optional
        The barycentre's. The orbit must survive the removal of its perspective acceleration.
    catalogue : CatalogueOrbit, optional
        A published orbit of the star, to compare with.
    cuts : AcceptanceCuts, optional
        Reported beside the verdict; Gaia DR3's by default.

    Returns
    -------
    Verdict
        ``passed``, ``solution_type``, ``reasons``, ``warnings``, and each of the ``checks``.
    """
    _validate.instance(fit, (OrbitFit, Posterior), "fit", "fit_orbit(obs) gives one.")
    if isinstance(fit, Posterior):
        if star_mass is None and "star_mass" in fit.samples.colnames:
            star_mass = fit.median("star_mass")
        verdict = vet(
            fit.fit,
            star_mass=star_mass,
            radial_velocity=radial_velocity,
            catalogue=catalogue,
            cuts=cuts,
        )
        return replace(verdict, checks=verdict.checks | {"convergence": cautions.convergence(fit)})
    _validate.instance(cuts, AcceptanceCuts, "cuts")
    mass = None if star_mass is None else _validate.positive_scalar(star_mass, u.Msun, "star_mass")
    if mass is None and "star_mass" in fit.parameter_names:
        mass = float(fit.solution.select("star_mass")[0][0])
    first = Case(
        fit=fit,
        star_mass=mass,
        radial_velocity=checked_velocity(radial_velocity),
        catalogue=None if catalogue is None else _checked_catalogue(catalogue, fit),
    )
    cases = [replace(first, index=index) for index in range(fit.solution.n_orbits)]
    checks: dict[str, Check] = {}
    applied: dict[str, Check] = {}
    if not fit.observations:
        return _vet_without_astrometry(cases, cuts)
    for case in cases:
        own = _run_checks(case, _TESTS, _IF_DETECTED)
        own["wider_search"] = (  # It is slow, so it is kept for an orbit that would pass.
            measurement.wider_search(case)
            if all(check.passed for check in own.values())
            else skip("the orbit has already failed")
        )
        checks |= _name_the_orbit(case, own)
        applied |= _name_the_orbit(case, apply_cuts(case, cuts))
    checks |= _run_checks(cases[0], _TESTS_OF_FIT, _IF_FIT_DETECTED)
    return Verdict(
        checks=checks,
        cuts=applied,
        cuts_name=str(cuts.name),
        twins=tuple(twin_binary(case) for case in cases),
        source_id=fit.source_id,
        solution_type=solution_type(cases[0], checks),
    )


def _vet_without_astrometry(cases: Sequence[Case], cuts: AcceptanceCuts) -> Verdict:
    checks: dict[str, Check] = {}
    for case in cases:
        own = _run_checks(case, _TESTS, (*_IF_DETECTED, velocities.measured_period))
        checks |= _name_the_orbit(case, own)
    checks |= _run_checks(cases[0], _TESTS_OF_FIT, _IF_FIT_DETECTED)
    partial = checks["coverage"].verdict == "warn"
    return Verdict(
        checks=checks,
        cuts={},
        cuts_name=str(cuts.name),
        twins=(None,) * len(cases),
        source_id=cases[0].fit.source_id,
        solution_type="partial_orbit" if partial else "orbit" if cases[0].detected else "single",
    )


def _run_checks(case: Case, always: _Checks, if_detected: _Checks) -> dict[str, Check]:
    def run(check: Callable[[Case], Check]) -> Check:
        if not (case.fit.observations or check in _WITHOUT_ASTROMETRY):
            return skip(velocities.NO_ASTROMETRY)
        return (
            check(case) if check in always or case.detected else skip("the orbit is not detected")
        )

    return {check.__name__: run(check) for check in (*always, *if_detected)}


def _name_the_orbit(case: Case, checks: dict[str, Check]) -> dict[str, Check]:
    """Say in the names and the messages which of several orbits is meant."""
    if case.fit.solution.n_orbits == 1:
        return checks
    which = f"Orbit {case.index} ({case.elements.period:.4g} d): "
    return {
        numbered(name, case.index): replace(check, message=which + check.message)
        if check.verdict in ("warn", "fail")
        else check
        for name, check in checks.items()
    }


def _checked_catalogue(catalogue: CatalogueOrbit, fit: OrbitFit) -> CatalogueOrbit:
    hint = "gaia_astrom.io.read_nss(path, source_id=...) gives one."
    _validate.instance(catalogue, CatalogueOrbit, "catalogue", hint)
    if None not in (catalogue.source_id, fit.source_id) and catalogue.source_id != fit.source_id:
        warn(
            f"The catalogue orbit is of source {catalogue.source_id}, but the fit is of "
            f"{fit.source_id}. Catalogues can number a star differently: check that it is one."
        )
    return catalogue
