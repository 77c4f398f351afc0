"""What is stored of each class, and since which format version. A file can name no other class."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from importlib import import_module
from typing import NamedTuple

import numpy as np

from gaia_astrom._version import __version__
from gaia_astrom.errors import DataError

FORMAT_NAME = "gaia_astrom"
#: An object's values, by their names in files.
Fields = dict[str, object]


class Added(NamedTuple):
    """A field that came with a later version. It is written only when it is not the default."""

    version: int
    #: None, a boolean, a number, text or an empty tuple.
    default: object

    def is_default(self, value: object) -> bool:
        """Tell whether the field can be left out of a file."""
        plain = value.item() if isinstance(value, np.generic) else value
        return type(plain) is type(self.default) and plain == self.default


@dataclass(frozen=True)
class Stored:
    """How one class is stored. Its names in files never change, whatever the code calls them."""

    #: The class, or its name in its package, which is then imported only when needed.
    location: type | str
    #: The fields that every file has, separated by spaces.
    fields: str
    #: The first version that stores the class in this way.
    since: int = 1
    added: Mapping[str, Added] = field(default_factory=dict)
    #: Today's attribute, for each stored name that differs from it.
    renamed: Mapping[str, str] = field(default_factory=dict)
    #: Makes the object from its attributes, given by keyword. By default the class itself does.
    builder: Callable[..., object] | None = None

    @property
    def cls(self) -> type:
        """The class."""
        if not isinstance(self.location, str):
            return self.location
        package, _, name = self.location.rpartition(".")
        return getattr(import_module(f"gaia_astrom.{package}"), name)

    @property
    def versions(self) -> dict[str, int]:
        """Every field's name in files, and the version that a file needs to hold it."""
        later = {name: max(self.since, added.version) for name, added in self.added.items()}
        return dict.fromkeys(self.fields.split(), self.since) | later

    def fields_of(self, value: object) -> Fields:
        """Return what is to be written of an object."""
        fields = {name: getattr(value, self.renamed.get(name, name)) for name in self.versions}
        left_out = {name for name, added in self.added.items() if added.is_default(fields[name])}
        return {name: x for name, x in fields.items() if name not in left_out}

    def build(self, fields: Fields) -> object:
        """Return the object that has these fields."""
        attributes = {self.renamed.get(name, name): x for name, x in fields.items()}
        return (self.builder or self.cls)(**attributes)


def _law(*, axes: tuple[str, str], form: str, depends_on: tuple[str, ...]) -> object:
    """Build a law without any function of the user's: no code is stored."""
    return CLASSES["Law"].cls(axes=axes, form=form, depends_on=depends_on)


def _selection(*, finer: object = None, **fields: object) -> object:
    """Build a selection with its finer cells, which its constructor does not take."""
    selection = CLASSES["Selection"].cls(**fields)
    object.__setattr__(selection, "finer", finer)
    return selection


_NONE = Added(2, ())
#: By their names in files. To add a field, write ``added={"name": Added(2, default)}``.
CLASSES = {
    "AccelerationMass": Stored("detectability.AccelerationMass", "separation minimum_mass mass "
        "valid position_angle position_angle_error parallax significance mass_ratios"),
    "AllowedCompanions": Stored("detectability.AllowedCompanions", "period companion_mass "
        "probability_below single_star_probability ruwe g_mag parallax star_mass n_trials "
        "source_id assumptions", since=2),
    "AstrometricParameters": Stored("observation.AstrometricParameters",
        "parallax pm_ra_cosdec pm_dec ra_offset dec_offset"),
    "Beta": Stored("priors.Beta", "a b", since=2),
    "CatalogueAcceleration": Stored("observation.CatalogueAcceleration",
        "vector covariance origin source_id scans meta", since=2),
    "CatalogueOrbit": Stored("observation.CatalogueOrbit",
        "values parameter_names covariance ref_epoch source_id solution_type origin meta"),
    "Check": Stored("inference.Check", "quantity value rule threshold verdict message"),
    "CompanionMass": Stored("inference.CompanionMass", "mass samples mass_function amrf amrf_class "
        "class_probabilities star_mass star_mass_error flux_ratio is_upper_limit source_id",
        added={"unbounded_share": Added(2, 0.0)}),
    "CompanionVelocities": Stored("observation.CompanionVelocities",
        "time velocity velocity_error instrument companion relative_to meta", since=2),
    "Completeness": Stored("detectability.Completeness", "period companion_mass probability "
        "star_mass parallax jitter method threshold n_trials assumptions"),
    "Density": Stored("inference.Density", "name form numbers", since=2),
    "Elements": Stored("orbits.Elements",
        "period eccentricity t_periastron a0 inclination arg_periastron node_angle"),
    "EpochAstrometry": Stored("observation.EpochAstrometry", "time scan_angle parallax_factor "
        "position position_error ref_epoch origin group correlation source_id meta",
        added=dict.fromkeys(("colour_factor", "multipeak", "blended"), Added(2, None))),
    "FitSettings": Stored("fitting.FitSettings",
        "period_range oversample eccentricity_prior jitter search n_orbits outliers "
        "radial_velocity frame_prior rv_jitter rv_trend rv_amplitude",
        added={"colour_term": Added(2, False), "noise": Added(2, "gaussian"),
        "priors": _NONE, "rv_night": Added(2, 0.0), "rv_activity": _NONE, "rv_outliers": _NONE}),
    "Estimate": Stored("occurrence.Estimate", "value draws is_limit", since=2),
    "Law": Stored("occurrence.Law", "axes form depends_on", since=2, builder=_law),
    "LogUniform": Stored("priors.LogUniform", "low high", since=2),
    "HipparcosGaiaMotions": Stored("observation.HipparcosGaiaMotions", "motions motion_errors "
        "correlations hipparcos_epochs gaia_epochs parallax parallax_error origin nonlinear "
        "radial_velocity hip source_id hipparcos scans meta", since=2),
    "Mission": Stored("scanning.Mission", "start end law ref_epoch name solar_aspect_angle "
        "revolutions_per_year spin_rate basic_angle field_width"),
    "Normal": Stored("priors.Normal", "mean sigma", since=2),
    "OccurrenceRates": Stored("occurrence.OccurrenceRates", "edges selection samples candidates "
        "n_detected notes estimates profile_edges law best", since=2),
    "Orbit": Stored("orbits.Orbit",
        "period eccentricity t_periastron a0 inclination arg_periastron node_angle"),
    "OrbitFit": Stored("fitting.OrbitFit", "observations settings solution rv velocity_orbits",
        added={"other_data": _NONE}),
    "Periodogram": Stored("fitting.Periodogram", "frequency delta_chi2"),
    "Posterior": Stored("inference.Posterior", "fit samples priors effective_sample_size r_hat",
        added={"options": Added(2, None)}),
    "Priors": Stored("inference.Priors", "period_range eccentricity_prior a0_range a0_knee",
        added={"given": _NONE, "densities": _NONE}),
    "RadialVelocities": Stored("observation.RadialVelocities",
        "time velocity velocity_error instrument meta"),
    "RelativeAstrometry": Stored("observation.RelativeAstrometry", "time separation "
        "separation_error position_angle position_angle_error east east_error north north_error "
        "correlation companion meta", since=2),
    "RobustNoise": Stored("fitting.RobustNoise", "error_scale shared_variance outlier_factors",
        since=2),
    "Scans": Stored("scanning.Scans", "time scan_angle parallax_factor ref_epoch origin"),
    "Selection": Stored("occurrence.Selection", "edges probability n_stars probability_error hosts "
        "search n_with_signal", since=2, added={"finer": Added(2, None)}, builder=_selection),
    "SingleStarFit": Stored("fitting.SingleStarFit", "observations n_parameters parameter_names "
        "parameter_values covariance chi2 dof jitter residuals flags",
        added={"fitted_zero": Added(2, False)}, renamed={"fitted_zero": "_fitted_zero_jitter"}),
    "Solution": Stored("fitting.Solution", "linear_names values covariance n_orbits chi2 dof "
        "objective delta_chi2 delta_log_likelihood statistics false_alarm_probabilities jitter "
        "flags outliers rivals rival_excess single_star_values single_star_errors single_star_chi2 "
        "extra_names velocities", added={"other_jitters": _NONE, "anchor": _NONE,
        "noise": Added(2, None), "element_names": _NONE, "node_log_odds": _NONE,
        "other_chi2": _NONE, "rival_values": _NONE}),
    "TwinBinary": Stored("inference.TwinBinary",
        "star_mass mass_ratio flux_ratio velocity_amplitude dark_velocity_amplitude"),
    "Uniform": Stored("priors.Uniform", "low high", since=2),
    "VelocityOrbit": Stored("observation.VelocityOrbit",
        "period period_error eccentricity eccentricity_error t_periastron t_periastron_error "
        "arg_periastron arg_periastron_error amplitude amplitude_error"),
    "VelocitySolution": Stored("fitting.VelocitySolution",
        "amplitudes amplitude_errors node_log_odds seen_in_astrometry jitter chi2 delta_chi2",
        added={"short_period": Added(2, 0.0)}),
    "Verdict": Stored("inference.Verdict", "checks cuts cuts_name twins source_id",
        added={"solution_type": Added(2, None)}),
    "YieldForecast": Stored("forecast.YieldForecast",
        "planets n_stars n_samples min_snr mission hosts occurrence accuracy secondaries"),
}  # fmt: skip


def newest_version() -> int:
    """Return the last format version that this release reads and writes."""
    return max(version for stored in CLASSES.values() for version in stored.versions.values())


def stored_class(name: str) -> Stored:
    """Return the entry of the class that has this name in files."""
    if name not in CLASSES:
        raise DataError(
            f"This file holds a {name!r:.60}, which gaia_astrom {__version__} does not know. If a "
            "newer version wrote it, upgrade."
        )
    return CLASSES[name]


def stored_name(value: object) -> str | None:
    """Return the name in files of a value's class, if it has one."""
    kind = type(value)
    for name, stored in CLASSES.items():
        # Comparing names first saves importing the packages of all the other classes.
        may_be = stored.location is kind or str(stored.location).endswith(f".{kind.__name__}")
        if may_be and stored.cls is kind:
            return name
    return None


def stamp(content: str, version: int) -> dict[str, object]:
    """Return the keywords that say what a file holds, in which format, and what wrote it."""
    creator = f"gaia_astrom {__version__}"
    return {"FMTNAME": FORMAT_NAME, "FMTVERS": version, "CREATOR": creator, "CONTENT": content}


def stamped_version(keywords: Mapping[str, object]) -> int | None:
    """Return a header's format version, or None if it is not ours. One too new is refused."""
    if str(keywords.get("FMTNAME")) != FORMAT_NAME:
        return None
    version = keywords.get("FMTVERS")
    if not isinstance(version, int) or version < 1:
        raise DataError(f"The format version, FMTVERS, is {version!r:.40}: the file is damaged.")
    if version > (newest := newest_version()):
        raise DataError(
            f"This file is in format version {version}, from {keywords.get('CREATOR')!s:.60}, "
            f"which is newer than version {newest}, the last that gaia_astrom "
            f"{__version__} reads. Upgrade gaia_astrom."
        )
    return version
