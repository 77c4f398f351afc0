"""A forecast's weighted planets, and the counts that are sums over them."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import QTable
from numpy.typing import ArrayLike

from gaia_astrom import _validate
from gaia_astrom._display import Rows, Summarised, with_error
from gaia_astrom._types import BoolArray, FloatArray, Seed
from gaia_astrom.errors import DataError, warn
from gaia_astrom.forecast.hosts import GIANT_LOG_G, HOT_KELVIN, WHITE_DWARF_LOG_G, log_gravity
from gaia_astrom.occurrence import M_DWARF_MASS, checked_range

_FGK_KELVIN = (4000, 7500)
_LIGHTEST_STAR = 80 * u.Mjup
# Beyond this fractional error, first order fails.
_LOOSEST = 0.5
_HOST_TYPES = ("all", "m-dwarf", "fgk", "giant", "hot", "white-dwarf", "primary", "secondary")
# The hosts that the paper's cuts remove, what keeps them, and the column that shows them.
_LEFT_OUT = {"giant": ("min_logg", "star_radius"), "hot": ("max_teff", "teff")}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class YieldForecast(Summarised):
    """The planets that Gaia could find, as `forecast_yields` returns them.

    Attributes
    ----------
    planets : QTable
        One row for each simulated planet above ``min_snr``. A row stands for ``weight`` real
        planets, so weight every sum and histogram by it, or use `resample`. The columns:

        - The star: ``star_mass``, ``star_radius``, ``teff``, ``metallicity``, ``distance``,
          ``g_mag``, ``ra``, ``dec``, ``secondary``, and ``host``, its row in a table of hosts,
          with that table's ``source_id`` and ``name``.
        - The planet: ``companion_mass``, ``companion_radius`` (at most Jupiter's),
          ``semimajor_axis`` (of the relative orbit) and ``transit_probability``.
        - The star's orbit: ``period``, ``eccentricity``, ``inclination``, ``arg_periastron``,
          ``node_angle``, ``mean_anomaly`` at the mission's reference epoch, and ``signature``, α.
        - What Gaia sees: ``sigma_fov``, ``snr``, ``n_scans``, ``expected_delta_chi2`` (λ + 7), and
          ``precision``, the larger fractional error of the period and of α, which is infinite up
          to λ + 7 = 30 or 12 scans. The last two also have a column that ends in ``_edge_on``.
    n_stars : float
        The number of real stars that the hosts stand for, without secondaries.
    n_samples : int
        The number of planets drawn, including those below ``min_snr``.
    min_snr : float
        The least α / σ_fov in ``planets``.
    mission, hosts, occurrence, accuracy, secondaries : str
        What the forecast assumed.
    """

    planets: QTable
    n_stars: float
    n_samples: int
    min_snr: float
    mission: str
    hosts: str
    occurrence: str
    accuracy: str
    secondaries: str

    def _column(self, name: str) -> np.ndarray:
        return np.asarray(self.planets[name])

    def _of_host_type(self, host_type: str) -> bool | BoolArray:
        _validate.choice(host_type, _HOST_TYPES, "host_type")
        if host_type in ("all", "primary", "secondary"):
            return host_type == "all" or self._column("secondary") == (host_type == "secondary")
        mass, teff = self._column("star_mass"), self._column("teff")
        gravity = log_gravity(mass, self._column("star_radius"))
        if host_type == "white-dwarf":
            return gravity > WHITE_DWARF_LOG_G
        kinds = {
            "m-dwarf": mass < M_DWARF_MASS,
            "fgk": (teff > _FGK_KELVIN[0]) & (teff < _FGK_KELVIN[1]),
            "giant": gravity <= GIANT_LOG_G,
            "hot": teff >= HOT_KELVIN,
        }
        chosen = kinds[host_type] & (gravity <= WHITE_DWARF_LOG_G)
        if host_type in _LEFT_OUT and not chosen.any():
            cut, column = _LEFT_OUT[host_type]
            warn(
                f"This forecast has no {host_type} host with a planet. GalaxyModel and "
                f"read_trilegal need {cut}=None to keep such stars, and your own table needs "
                f"their {column}."
            )
        return chosen

    def _measured(self, precision: float, transiting: bool) -> BoolArray:
        limit = _validate.number(precision, "precision")
        _validate.require_all(
            0 < limit <= _LOOSEST, limit, "precision", f"a fraction above 0, and at most {_LOOSEST}"
        )
        if "precision" not in self.planets.colnames:
            raise DataError(
                "This forecast is from an earlier release, and has no precisions. Run "
                "forecast_yields again."
            )
        return self._column("precision_edge_on" if transiting else "precision") < limit

    def _weights(
        self,
        snr: float | None = None,
        expected_delta_chi2: float | None = None,
        transiting: bool = False,
        *,
        precision: float | None = None,
        distance: u.Quantity | None = None,
        host_type: str = "all",
        where: ArrayLike | None = None,
    ) -> FloatArray:
        """Return what each row adds to a count."""
        keep = np.ones(len(self.planets), bool) & self._of_host_type(host_type)
        if snr is not None:
            if _validate.number(snr, "snr") < self.min_snr:
                raise DataError(
                    f"snr={snr:g} is below the {self.min_snr:g} at which this forecast stops. "
                    f"Run forecast_yields with min_snr={max(snr, 0):g}."
                )
            keep &= self._column("snr") > snr
        if expected_delta_chi2 is not None:
            name = "expected_delta_chi2_edge_on" if transiting else "expected_delta_chi2"
            least = _validate.number(expected_delta_chi2, "expected_delta_chi2")
            keep &= self._column(name) > least
        if precision is not None:
            keep &= self._measured(precision, transiting)
        if distance is not None:
            near, far = checked_range(distance, u.pc, "distance")
            keep &= (self._column("distance") > near) & (self._column("distance") <= far)
        if where is not None:
            mask = np.asarray(where)
            if mask.dtype != bool or mask.shape != keep.shape:
                raise DataError(
                    f"where must hold True or False for each of the {len(keep)} planets, such as "
                    f'planets["g_mag"] < 7; got {mask.dtype} of shape {mask.shape}.'
                )
            keep &= mask
        weights = self._column("weight") * keep
        if transiting:
            weights *= self._column("transit_probability")
        if snr is None and precision is not None:
            self._warn_if_cut_short(weights, f"precision={precision:g}")
        elif snr is None and expected_delta_chi2 is not None:
            self._warn_if_cut_short(weights, f"expected_delta_chi2={expected_delta_chi2:g}")
        return weights

    def _warn_if_cut_short(self, weights: FloatArray, cut: str) -> None:
        """Warn if planets still pass at the table's lower edge, so that more lie beyond it."""
        at_edge = weights[self._column("snr") < 1.1 * self.min_snr]
        if np.count_nonzero(at_edge) >= 10 and at_edge.sum() > 0.02 * weights.sum():
            warn(
                f"The count is too low: planets below S/N = {self.min_snr:g}, where this forecast "
                f"stops, also pass {cut}. Run forecast_yields with a "
                f"lower min_snr, or pass snr={self.min_snr:g} if you mean that cut."
            )

    def _sum_and_error(self, weights: FloatArray) -> tuple[float, float]:
        total = float(weights.sum())
        return total, float(np.sqrt(max(np.sum(weights**2) - total**2 / self.n_samples, 0)))

    def count(
        self,
        snr: float | None = None,
        expected_delta_chi2: float | None = None,
        transiting: bool = False,
        *,
        precision: float | None = None,
        distance: u.Quantity | None = None,
        host_type: str = "all",
        where: ArrayLike | None = None,
    ) -> float:
        """Return the expected number of planets that pass every cut given.

        Parameters
        ----------
        snr : float, optional
            Keep α / σ_fov above this. By default, above ``min_snr``.
        expected_delta_chi2 : float, optional
            Keep λ + 7 above this, which is what the paper tabulates as Δχ².
        transiting : bool, optional
            Count only planets that transit. Their λ is that of an edge-on orbit.
        precision : float, optional
            Keep the orbits that are measured: those whose period and α both have a fractional
            error below this, such as 0.1 for 10%. It implies λ + 7 > 30.
        distance : Quantity [length], optional
            A lower and an upper limit.
        host_type : str, optional
            ``"all"``, ``"primary"``, ``"secondary"``, ``"white-dwarf"``, or of the other stars
            ``"m-dwarf"`` (below 0.6 solar masses), ``"fgk"`` (4000 to 7500 K, with any giants),
            ``"giant"`` (log g below 3) or ``"hot"`` (above 10,000 K). The default hosts lack the
            last two, and the white dwarfs above 10,000 K.
        where : array of bool, optional
            Any other cut on the rows of ``planets``.

        Returns
        -------
        float
        """
        cuts: dict[str, Any] = {"distance": distance, "host_type": host_type, "where": where}
        weights = self._weights(snr, expected_delta_chi2, transiting, precision=precision, **cuts)
        return float(weights.sum())

    def count_error(
        self,
        snr: float | None = None,
        expected_delta_chi2: float | None = None,
        transiting: bool = False,
        **cuts: Any,
    ) -> float:
        """Return the standard error that random sampling leaves in `count`.

        It says nothing of the models, which the paper trusts to a factor of about 2.

        Parameters
        ----------
        snr, expected_delta_chi2, transiting, **cuts
            As for `count`.

        Returns
        -------
        float
        """
        return self._sum_and_error(self._weights(snr, expected_delta_chi2, transiting, **cuts))[1]

    def resample(self, n_planets: int | None = None, *, rng: Seed = None, **cuts: Any) -> QTable:
        """Draw a mock catalogue, in which every row counts once.

        Parameters
        ----------
        n_planets : int, optional
            How many rows; by default the expected number. Rows are drawn with replacement.
        rng : int or Generator, optional
            The source of randomness.
        **cuts
            As for `count`. With ``transiting=True`` the orbits are turned edge-on.

        Returns
        -------
        QTable
            The columns of ``planets``, without ``weight``.
        """
        weights = self._weights(**cuts)
        total = weights.sum()
        if total == 0:
            raise DataError("No planet passes these cuts. Loosen them, or raise n_samples.")
        size = round(total) if n_planets is None else _validate.count(n_planets, "n_planets")
        rows = _validate.generator(rng).choice(len(weights), size, p=weights / total)
        catalogue = self.planets[rows]
        catalogue.remove_column("weight")
        if cuts.get("transiting"):
            catalogue["inclination"] = np.full(size, 90.0) * u.deg
            for name in {"expected_delta_chi2", "precision"} & set(catalogue.colnames):
                catalogue[name] = catalogue[f"{name}_edge_on"]
        return catalogue

    def to_table(
        self,
        *,
        snr: Sequence[float] = (0.5, 1, 2, 3, 6),
        expected_delta_chi2: Sequence[float] = (30, 50, 100),
        precision: Sequence[float] = (),
        distance_edges: u.Quantity | None = None,
        host_types: Sequence[str] = ("all", "fgk", "m-dwarf"),
    ) -> QTable:
        """Return counts and their sampling errors, by host type, distance and threshold.

        Parameters
        ----------
        snr, expected_delta_chi2, precision : sequence of float, optional
            The thresholds, each applied alone. Those on S/N below ``min_snr`` are left out.
        distance_edges : Quantity [length], optional
            The edges of bins in distance. By default there is one bin.
        host_types : sequence of str, optional
            As for `count`.

        Returns
        -------
        QTable
            ``host_type``, ``min_distance``, ``max_distance``, ``statistic``, ``threshold``,
            ``count``, ``count_error``, ``transiting`` and ``transiting_error``.
        """
        if distance_edges is None:
            distance_edges = [0, np.ceil(self._column("distance").max(initial=1))] * u.pc
        edges = np.ravel(_validate.non_negative(distance_edges, u.pc, "distance_edges"))
        if len(edges) < 2:
            raise DataError("distance_edges needs two edges or more, such as [0, 50, 100] * u.pc.")
        thresholds = [("snr", x) for x in np.ravel(snr) if x >= self.min_snr]
        thresholds += [("expected_delta_chi2", x) for x in np.ravel(expected_delta_chi2)]
        thresholds += [("precision", x) for x in np.ravel(precision)]
        rows = []
        for host_type in np.ravel(host_types):
            for limits in pairwise(edges):
                for statistic, value in thresholds:
                    cuts = {statistic: value, "host_type": host_type, "distance": limits * u.pc}
                    detected = self._sum_and_error(self._weights(**cuts))
                    transiting = self._sum_and_error(self._weights(transiting=True, **cuts))
                    labels = host_type, *limits, statistic, float(value)
                    rows.append((*labels, *detected, *transiting))
        counts = ("count", "count_error", "transiting", "transiting_error")
        names = ("host_type", "min_distance", "max_distance", "statistic", "threshold", *counts)
        table = QTable(rows=rows, names=names, units={"min_distance": u.pc, "max_distance": u.pc})
        for name in counts:
            table[name].info.format = ".6g"
        return table

    def _summary(self) -> tuple[str, Rows]:
        rows = [
            ("mission", self.mission),
            ("hosts", f"{self.n_stars:,.0f} stars: {self.hosts}"),
            ("secondaries", self.secondaries),
            ("occurrence", self.occurrence),
            ("accuracy", self.accuracy),
        ]
        if np.any(self.planets["companion_mass"] > _LIGHTEST_STAR):
            rows.append(("companions", "all taken to be dark, though some are as heavy as stars"))
        cuts: dict[str, dict[str, Any]] = {
            f"S/N > {x}": {"snr": x} for x in (1, 2, 3, 6) if x >= self.min_snr
        }
        cuts |= {f"λ + 7 > {x}": {"expected_delta_chi2": x} for x in (30, 50, 100)}
        if "precision" in self.planets.colnames:
            cuts |= {f"orbit to {x:.0%}": {"precision": x} for x in (0.2, 0.1)}
        for label, cut in cuts.items():
            options: dict[str, Any] = {"snr": self.min_snr} | cut
            found, transiting = (
                with_error(*self._sum_and_error(self._weights(transiting=flag, **options)))
                for flag in (False, True)
            )
            rows.append((label, f"{found} planets, {transiting} transiting"))
        return f"Planet yield above S/N = {self.min_snr:g}, with sampling errors only", rows
