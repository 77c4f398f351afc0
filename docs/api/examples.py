"""The API's examples. A cell begins with the public names on whose pages it is shown.

It may use what an earlier cell defines: its page then shows those statements too.
"""

import warnings
from pathlib import Path

import astropy.units as u
import numpy as np
from astropy.coordinates import EarthLocation, SkyCoord
from astropy.table import QTable
from astropy.time import Time

import gaia_astrom as ga

# %% datasets.dr4_prerelease
path = ga.datasets.dr4_prerelease()
print(path.name)

# %% io.read_astrometry
obs = ga.read_astrometry(path, source_id=1457486023639239296)  # Gaia-4
print(obs, obs.meta["rejected"])

# %% io.iter_astrometry
for each in ga.iter_astrometry(path):
    print(each.source_id, len(each))

# %% io.write_astrometry
ga.io.write_astrometry(ga.iter_astrometry(path), "stars.parquet", overwrite=True)

# %% io.read_rv datasets.fetch
rv = ga.read_rv({name: ga.datasets.fetch(f"rv/Gaia4.{name}.rv") for name in ("HPF", "NEID")})
print(rv)

# %% io.read_relative
images = ga.read_relative(ga.datasets.fetch("joint/relative/HD4747_relAST.txt"), format="orvara")
print(images)

# %% io.read_hgca observation.HipparcosGaiaMotions
motions = ga.read_hgca(ga.datasets.fetch("joint/hgca/HGCA-test-subset.fits"), hip=16537)  # ε Eri
print(motions, motions.chi2)

# %% io.read_companion_rv
Path("lines.csv").write_text(
    "bjd,rv2 [km/s],rv2_error [km/s]\n2457001.5,-12.1,0.3\n2457090.5,8.4,0.3\n2457131.5,3.0,0.4\n"
)
print(ga.io.read_companion_rv("lines.csv", relative_to="instrument"))

# %% io.read_gost
print(ga.io.read_gost(ga.datasets.fetch("gost/GaiaBH3_gost.csv")))

# %% io.read_star_masses
Path("masses.csv").write_text("source_id,star_mass [solMass]\n1457486023639239296,0.644\n")
print(ga.io.read_star_masses("masses.csv"))

# %% io.read_hosts
Path("hosts.csv").write_text(
    "name,star_mass [solMass],distance [pc],g_mag,metallicity\nA,1.0,40,7.7,0.1\nB,0.4,15,10.6,0\n"
)
print(ga.io.read_hosts("hosts.csv"))

# %% io.read_known_planets
Path("planets.csv").write_text(
    "pl_name,pl_bmassj,pl_orbper,st_mass,sy_dist\nGaia-4 b,11.8,571.3,0.644,73.4\n"
)
print(ga.io.read_known_planets("planets.csv"))

# %% not run, as the file is your own: io.read_trilegal
field = ga.io.read_trilegal("field.dat", field_area=1 * u.deg**2, sky_area=100 * u.deg**2)
print(ga.forecast_yields(hosts=field))

# %% not run, as the file is your own: io.read_nss observation.CatalogueOrbit
published = ga.io.read_nss("nss_two_body_orbit.csv", source_id=4373465352415301632)  # Gaia BH1
print(published.orbit, ga.companion_mass(published, star_mass=0.93 * u.Msun))

# %% not run, as the file is your own: io.iter_nss
for each in ga.io.iter_nss("nss_two_body_orbit.csv"):
    print(each.source_id, each.orbit.period)

# %% not run, as the file is your own: io.read_acceleration observation.CatalogueAcceleration
drift = ga.io.read_acceleration("nss_acceleration_astro.csv", source_id=1735245338242513536)
print(ga.detectability.acceleration_mass(drift, star_mass=0.5 * u.Msun))

# %% not run, as it asks ESA: io.query_astrometry
print(ga.query_astrometry("Gaia-4"))

# %% not run, as it asks ESA: io.Archive
archive = ga.io.Archive()
print(ga.fit_orbit(archive.astrometry("Gaia BH3"), rv=archive.velocities("Gaia BH3")))

# %% not run, as it asks ESA: io.Download
print(ga.fit_many(archive.download(["Gaia-4", "HD 114762", "Gaia BH3"])))

# %% observation.EpochAstrometry
dates = Time([2456958.1, 2456994.9, 2457010.1], format="jd", scale="tcb")
typed = ga.EpochAstrometry(
    time=dates,
    scan_angle=[-59.0, -5.1, -68.6] * u.deg,
    parallax_factor=[0.71, -0.47, 0.20],
    position=[146.56, 380.15, 74.69] * u.mas,
    position_error=0.05 * u.mas,
)
print(typed[:2])

# %% observation.RadialVelocities
speeds = {"velocity": [12.1, -3.4, 8.0] * u.m / u.s, "velocity_error": 1.5 * u.m / u.s}
print(ga.RadialVelocities(time=dates, instrument=["HARPS", "HARPS", "NEID"], **speeds))

# %% observation.CompanionVelocities
print(ga.observation.CompanionVelocities(time=dates, relative_to="star", **speeds))

# %% observation.RelativeAstrometry
seen = ga.RelativeAstrometry(
    time=Time(["2015-01-09", "2017-09-28"]),
    separation=[606.5, 581.2] * u.mas,
    separation_error=6 * u.mas,
    position_angle=[180.0, 190.6] * u.deg,
    position_angle_error=0.6 * u.deg,
)
print(seen)

# %% observation.AstrometricParameters
motion = ga.AstrometricParameters(parallax=25 * u.mas, pm_dec=-80 * u.mas / u.yr)
print(motion)

# %% scanning.scanning_law scanning.Scans
where = SkyCoord(209.5, 31.7, unit="deg")
scans = ga.scanning_law(where, mission="dr4")
print(len(scans), scans.time[0].isot, scans.scan_angle[0].to(u.deg))

# %% scanning.ScansSequence
equator = ga.scanning_law(SkyCoord(np.arange(360), 0, unit="deg"))
print(equator.n_transits.mean(), equator[42])

# %% scanning.Mission scanning.MISSIONS
print(ga.scanning.MISSIONS)
print(ga.scanning_law(where, mission=ga.Mission.named("dr5").replace(end=Time("2022-01-01"))))

# %% scanning.transit_table
print(ga.scanning.transit_table(where)["time", "field", "ccd_row"][:5])

# %% scanning.time_from_obmt
print(ga.scanning.time_from_obmt([1192.13, 5230.09]).isot)

# %% accuracy.sigma_fov accuracy.MODELS
for name in ga.accuracy.MODELS:
    print(name, ga.accuracy.sigma_fov([10, 15], model=name))

# %% accuracy.sigma_parallax
print(ga.accuracy.sigma_parallax([10, 15, 20]))

# %% accuracy.sigma_eta accuracy.z
print(ga.accuracy.z(15), ga.accuracy.sigma_eta(15))

# %% orbits.Orbit
orbit = ga.Orbit.from_masses(
    star_mass=0.8 * u.Msun,
    companion_mass=3 * u.Mjup,
    parallax=25 * u.mas,
    period=2.2 * u.yr,
    eccentricity=0.2,
    t_periastron=Time("2017-01-01"),
    inclination=60 * u.deg,
    arg_periastron=30 * u.deg,
    node_angle=40 * u.deg,
)
print(orbit.a0, orbit.offsets(Time("2018-06-01")))

# %% orbits.ThieleInnes
print(orbit.thiele_innes.A, orbit.thiele_innes.G)

# %% orbits.export_elements orbits.import_elements
theirs = ga.orbits.export_elements(orbit, "orvara", star_mass=0.8 * u.Msun, parallax=25 * u.mas)
print(theirs, ga.orbits.import_elements(theirs, "orvara", parallax=25 * u.mas))

# %% orbits.eccentric_anomaly orbits.true_anomaly
print(ga.orbits.eccentric_anomaly(30 * u.deg, 0.6), ga.orbits.true_anomaly(30 * u.deg, 0.6))

# %% orbits.to_uv orbits.from_uv
print(ga.orbits.from_uv(*ga.orbits.to_uv(0.6, 30 * u.deg)))

# %% orbits.semimajor_axis orbits.astrometric_signature
axis = ga.orbits.semimajor_axis(total_mass=1 * u.Msun, period=11.86 * u.yr)
print(
    ga.orbits.astrometric_signature(mass_ratio=1e-3, semimajor_axis=axis, parallax=0.1 * u.arcsec)
)

# %% orbits.photocentre_semimajor_axis
pair = {"star_mass": 1 * u.Msun, "companion_mass": 0.8 * u.Msun, "flux_ratio": 0.3}
print(ga.orbits.photocentre_semimajor_axis(**pair, period=2 * u.yr, parallax=10 * u.mas))

# %% orbits.mass_function orbits.mass_from_mass_function
function = ga.orbits.mass_function(a0=2.67 * u.mas, period=185.6 * u.day, parallax=2.09 * u.mas)
print(ga.orbits.mass_from_mass_function(function, star_mass=0.93 * u.Msun))

# %% orbits.transit_probability orbits.transit_depth
system = {"star_radius": 1 * u.Rsun, "semimajor_axis": 2 * u.au, "eccentricity": 0.3}
print(ga.orbits.transit_probability(**system), ga.orbits.transit_depth(star_radius=1 * u.Rsun))

# %% orbits.transit_duration orbits.transit_catch_probability
duration = ga.orbits.transit_duration(period=2.83 * u.yr, **system)
print(ga.orbits.transit_catch_probability(duration=duration, period=2.83 * u.yr, n_scans=70))

# %% orbits.transit_times
print(ga.orbits.transit_times(orbit, near=Time("2027-01-01")))

# %% observation.along_scan
print(ga.observation.along_scan(scans, astrometry=motion, orbit=orbit)[:3])

# %% simulation.simulate
print(ga.fit_orbit(ga.simulate(scans, orbit=orbit, astrometry=motion, g_mag=11, rng=1)))

# %% simulation.noncentrality simulation.detection_probability
strength = ga.noncentrality(scans, orbit, g_mag=14)
print(strength, ga.simulation.detection_probability(strength, threshold=50))

# %% simulation.signal_to_noise
print(ga.simulation.signal_to_noise(100 * u.uas, g_mag=[11, 15]))

# %% fitting.fit_orbit fitting.OrbitFit
fit = ga.fit_orbit(obs)
print(fit.detected, fit.orbit.period, fit.errors["period"])
joint = ga.fit_orbit(obs, rv=rv)
print(joint)

# %% fitting.fit_single_star fitting.SingleStarFit
single = ga.fit_single_star(obs, n_parameters=7)
print(single.astrometry.parallax, single.acceleration, single.significance)

# %% fitting.FLAGS
for flag, meaning in ga.fitting.FLAGS.items():
    print(flag, flag in fit.flags, meaning)

# %% fitting.PAPER fitting.FitSettings
print(ga.fit_orbit(obs, **ga.fitting.PAPER).settings)

# %% fitting.Alternative
quiet = ga.read_astrometry(path, source_id=1663617687609809280)  # It shows no orbit.
for other in ga.fit_orbit(quiet).alternatives:
    print(other.period, other.delta_objective)

# %% fitting.Periodogram
print(fit.periodogram.period[np.argmax(fit.periodogram.delta_chi2)])

# %% fitting.FittedModel
print(fit.model.parameter_names, fit.model.log_likelihood(fit.model.best))

# %% fitting.RobustNoise
print(ga.fit_orbit(obs, noise="robust").noise)

# %% fitting.VelocityFit
print(joint.velocities.amplitude, joint.velocities.offsets, joint.velocities.jitters)

# %% fitting.VelocityOrbit
known = ga.VelocityOrbit(
    period=575.6 * u.day,
    period_error=1.0 * u.day,
    eccentricity=0.33,
    eccentricity_error=0.02,
    t_periastron=Time(2457975, format="jd", scale="tdb"),
    t_periastron_error=7 * u.day,
    arg_periastron=203 * u.deg,
    arg_periastron_error=5 * u.deg,
    amplitude=314 * u.m / u.s,
    amplitude_error=8 * u.m / u.s,
)
print(ga.fit_orbit(obs, rv=known).orbit.inclination)

# %% priors.Normal
print(ga.fit_orbit(obs, priors={"period": ga.priors.Normal(571.3 * u.day, 1.4 * u.day)}))

# %% priors.Uniform
print(ga.fit_orbit(obs, priors={"inclination": ga.priors.Uniform(90 * u.deg, 180 * u.deg)}))

# %% priors.LogUniform
print(ga.fit_orbit(obs, priors={"period": ga.priors.LogUniform(1 * u.yr, 3 * u.yr)}))

# %% priors.Beta
print(ga.fit_orbit(obs, priors={"eccentricity": ga.priors.Beta(1.1, 3.1)}))

# %% inference.sample_posterior inference.Posterior
posterior = ga.sample_posterior(fit, star_mass=0.644 * u.Msun, n_samples=1000, rng=1)
print(posterior)
low, high = posterior.interval("companion_mass", 0.9)
print(f"{low.to(u.Mjup):.1f} to {high.to(u.Mjup):.1f}")

# %% inference.Priors
print(posterior.priors)

# %% inference.Density
for density in posterior.priors.densities:
    print(density.name, density.form, density.numbers)

# %% io.to_latex
Path("gaia4.tex").write_text(ga.io.to_latex(posterior, caption="The orbit of Gaia-4 b"))

# %% io.to_table
print(ga.io.to_table(posterior))

# %% inference.compare_models inference.ModelComparison
models = ga.inference.compare_models(fit, rng=1)
print(models, models.log_bayes_factor(1, against=0))

# %% inference.companion_mass inference.CompanionMass
mass = ga.companion_mass(fit, star_mass=0.644 * u.Msun, star_mass_error=0.025 * u.Msun)
print(mass.mass.to(u.Mjup), mass.interval(0.9), mass.is_upper_limit)

# %% inference.amrf_limits
print(ga.companion_mass(fit, star_mass=0.644 * u.Msun, amrf_limits=ga.inference.amrf_limits(4)))

# %% inference.vet inference.Verdict
verdict = ga.vet(fit, star_mass=0.644 * u.Msun)
print(verdict.passed, verdict.solution_type, verdict.reasons, verdict.warnings)

# %% inference.Check
check = verdict.checks["scan_angle"]
print(check.quantity, check.value, check.rule, check.threshold, check.passed)

# %% inference.TwinBinary
print(verdict.twin.mass_ratio, verdict.twin.velocity_amplitude)

# %% inference.AcceptanceCuts inference.GAIA_DR3
strict = ga.inference.AcceptanceCuts(name="strict", min_significance=30)
print([ga.vet(fit, cuts=cuts).passed_cuts for cuts in (ga.inference.GAIA_DR3, strict)])

# %% inference.predict_velocity plot.prediction
nights = Time("2027-01-01", scale="tdb") + np.arange(0, 730, 10) * u.day
ga.plot.prediction(ga.inference.predict_velocity(posterior, nights))

# %% inference.observable_times
la_palma = EarthLocation(lon=-17.88 * u.deg, lat=28.76 * u.deg)
visible = ga.inference.observable_times(obs.origin, la_palma, Time(["2027-01-01", "2028-07-01"]))
print(len(visible), visible[0].isot)

# %% inference.plan_campaign inference.Campaign
print(ga.inference.plan_campaign(posterior, visible, 8, velocity_error=10 * u.m / u.s, rng=1))

# %% inference.rank_velocity_dates
print(ga.inference.rank_velocity_dates(posterior, nights, velocity_error=15 * u.m / u.s)[:3])

# %% inference.predict_position
print(ga.inference.predict_position(posterior, Time("2027-10-01")))

# %% inference.predict_elongations
years = Time(["2027-01-01", "2030-01-01"], scale="tdb")
print(ga.inference.predict_elongations(posterior, years))

# %% inference.predict_transits
print(ga.inference.predict_transits(posterior, years, star_radius=0.62 * u.Rsun))

# %% io.write_result io.read_result
ga.write_result(fit, "gaia4.fits", overwrite=True)
print(ga.read_result("gaia4.fits").orbit.period)

# %% detectability.completeness detectability.Completeness plot.completeness
limits = ga.completeness(quiet, star_mass=0.5 * u.Msun, rng=1)
print(limits.mass_limit(0.95))
ga.plot.completeness(limits)

# %% detectability.acceleration_mass detectability.AccelerationMass
print(ga.detectability.acceleration_mass(motions, star_mass=0.82 * u.Msun, rng=1))

# %% detectability.monte_carlo
trials = ga.detectability.monte_carlo(scans, orbit, g_mag=11, rng=1)
print(np.percentile(trials["period"], [16, 50, 84]))

# %% detectability.simulate_false_alarms detectability.FalseAlarmSimulation
print(ga.detectability.simulate_false_alarms(ga.fit_orbit(quiet), n_trials=300, rng=1))

# %% survey.fit_many
rows = ga.fit_many(path, vet="detected")
print(rows[rows["detected"]]["source_id", "period", "solution_type", "vet_passed"])

# %% survey.SurveySummary survey.read_survey survey.write_report
summary = ga.fit_many(path, output="survey", vet="detected", load=False)
print(summary.n_detected, summary.n_failed)
print(ga.survey.read_survey("survey", columns=["period", "a0"], detected_only=True))
ga.survey.write_report("survey", "candidates", n_plots=1, overwrite=True)

# %% population.predict_catalogue
print(ga.population.predict_catalogue(where, orbit=orbit, parallax=25 * u.mas, g_mag=11))

# %% population.companions_allowed detectability.AllowedCompanions plot.companions_allowed
star = {"g_mag": 9.0, "parallax": 25 * u.mas, "star_mass": 0.9 * u.Msun}
allowed = ga.population.companions_allowed(where, ruwe=1.05, **star, rng=1)
print(allowed.mass_limit(0.95))
ga.plot.companions_allowed(allowed)

# %% population.infer_occurrence
sources = [
    ga.simulate(each, orbit=orbit if k % 4 == 0 else None, astrometry=motion, g_mag=11, rng=k)
    for k, each in enumerate(ga.scanning_law(SkyCoord(np.arange(40) * 9, 40, unit="deg")))
]
sources = [each.replace(source_id=k) for k, each in enumerate(sources)]
stars = QTable({"source_id": np.arange(40), "star_mass": np.full(40, 0.8) * u.Msun})
bins = {"period_edges": [1, 4] * u.yr, "mass_edges": [1.5, 12] * u.Mjup}
print(ga.population.infer_occurrence(sources, stars=stars, **bins, n_injections=200, rng=1))

# %% population.find_candidates
print(ga.population.find_candidates(sources, stars=stars, rng=1)["source_id", "period"])

# %% population.selection_function plot.selection
cells = {"period_edges": np.geomspace(0.2, 10, 9) * u.yr, "mass_edges": [0.5, 1, 2, 4] * u.Mjup}
ga.plot.selection(
    ga.population.selection_function(sources, stars=stars, **cells, n_injections=200, rng=1)
)

# %% population.fit_occurrence occurrence.Selection occurrence.OccurrenceRates plot.occurrence
edges = {"semimajor_axis": [2, 8, 32] * u.au, "minimum_mass": [0.1, 20] * u.Mjup}
selection = ga.occurrence.Selection(edges=edges, probability=[[0.5], [0.15]], n_stars=100)
giants = {"semimajor_axis": [2.5, 3, 5, 7.5] * u.au, "minimum_mass": [1, 4, 0.6, 2] * u.Mjup}
rates = ga.population.fit_occurrence(QTable(giants), selection, edges=edges, rng=1)
print(rates.rate, rates.interval(0.95))
ga.plot.occurrence(rates)

# %% occurrence.Perryman2014
print(ga.occurrence.Perryman2014().populate(star_mass=np.full(20, 0.8) * u.Msun, rng=1))

# %% occurrence.Cumming
print(ga.occurrence.Cumming().integral(mass_range=[1, 10] * u.Mjup))

# %% occurrence.JohnsonCumming occurrence.johnson_factor
host = {"star_mass": 0.8 * u.Msun, "metallicity": 0.2}
print(ga.occurrence.JohnsonCumming().integral(**host), ga.occurrence.johnson_factor(**host))

# %% occurrence.Montet
print(ga.occurrence.Montet().integral(star_mass=0.4 * u.Msun))

# %% occurrence.Fressin
print(ga.occurrence.Fressin("super-earth").sample(5, rng=1))

# %% occurrence.BetaEccentricity
print(ga.occurrence.BetaEccentricity().sample(5, rng=1))

# %% occurrence.mass_from_radius occurrence.radius_from_mass
print(ga.occurrence.mass_from_radius(2 * u.Rearth), ga.occurrence.radius_from_mass(5 * u.Mearth))

# %% occurrence.OccurrenceModel


class BrownDwarfs:
    """One for every hundred stars, in each e-fold of mass and of period."""

    mass_range = [13, 80] * u.Mjup
    period_range = [0.1, 10] * u.yr

    def density(self, **_: u.Quantity) -> float:
        """Return the same for every companion and host."""
        return 0.01


print(ga.forecast_yields(occurrence=BrownDwarfs(), n_samples=2000, rng=1).count(snr=6))

# %% forecast.forecast_yields forecast.YieldForecast
forecast = ga.forecast_yields(mission="dr4", n_samples=5000, rng=1)
print(forecast.count(expected_delta_chi2=50), forecast.count_error(expected_delta_chi2=50))

# %% forecast.GalaxyModel
print(ga.forecast.GalaxyModel(max_distance=100 * u.pc).sample(5, rng=1))

# %% not run, as it takes minutes: reproduce.reproduce reproduce.Reproduction
print(ga.reproduce.reproduce("paper", quick=True).files)

# %% not run, as it takes up to a minute: compilation.compile_all
print(ga.compilation.compile_all())

# %% errors.DataError
try:
    ga.read_astrometry(path)
except ga.DataError as error:
    print(error)  # The file holds twelve sources.

# %% errors.DataWarning errors.FitWarning
with warnings.catch_warnings():  # Stop at the first doubt.
    warnings.simplefilter("error", ga.DataWarning)
    warnings.simplefilter("error", ga.FitWarning)
    print(ga.fit_orbit(obs))

# %% plot.summary
ga.plot.summary(fit).savefig("gaia4.pdf")

# %% plot.orbit
ga.plot.orbit(fit)

# %% plot.sky_path
ga.plot.sky_path(fit, proper_motion=False)

# %% plot.residuals
ga.plot.residuals(fit, against="scan_angle")

# %% plot.periodogram
ga.plot.periodogram(fit)

# %% plot.velocities
ga.plot.velocities(joint, against="time")

# %% plot.corner
ga.plot.corner(posterior, names=["period", "eccentricity", "companion_mass"])

# %% plot.predicted_position
ga.plot.predicted_position(posterior, Time("2027-10-01"))

# %% plot.scan_coverage
ga.plot.scan_coverage(obs)

# %% plot.positions
hires = ga.read_rv(ga.datasets.fetch("rv/HD4747_RV.dat"), units="m/s")
distance = {"parallax": ga.priors.Normal(53.05 * u.mas, 0.03 * u.mas)}
ga.plot.positions(ga.fit_orbit([hires, images], priors=distance))

# %% plot.proper_motions
keck = ga.read_rv(ga.datasets.fetch("joint/rv/HIRES-HD22049.txt"), units="m/s")
ga.plot.proper_motions(ga.fit_orbit([keck, motions], priors={"star_mass": 0.82 * u.Msun}))

# %% datasets.available
print(ga.datasets.available()["name", "credit"])
