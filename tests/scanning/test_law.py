import pickle
import tracemalloc

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import ICRS, SkyCoord
from astropy.table import QTable, Table
from astropy.time import Time
from hypothesis import given
from hypothesis import strategies as st

import gaia_astrom as ga
from gaia_astrom._kernels import scanning as kernels
from gaia_astrom.scanning import MISSIONS, time_from_obmt, transit_table
from gaia_astrom.scanning.attitude import attitude_table
from gaia_astrom.scanning.precession import solve_precession

BH3 = SkyCoord(294.82786, 14.93098, unit="deg")
BETA_PIC = SkyCoord(86.82120, -51.06651, unit="deg")
LOW_LATITUDE = SkyCoord(10.0, 5.0, unit="deg")
THREE = SkyCoord([BH3, BETA_PIC, LOW_LATITUDE])


def days(time):
    return time.tcb.jd - 2451545.0


def year(value):
    return Time(value, format="jyear", scale="tcb")


def test_the_series_solves_the_equations_of_the_law():
    series = solve_precession(np.pi / 4, 5.8)
    a = [0.16810494, 0.01426817, 0.00140884, 0.00014919, 0.00001618, 0.00000178]
    b = [0.23947587, 0.01514530, 0.00142432, 0.00014775, 0.00001594, 0.00000175]
    assert series.speed == pytest.approx(4.220745, abs=1e-6)
    assert series.spin_drift == pytest.approx(0.69682235317, abs=1e-11)
    assert series.revolving_terms == pytest.approx(a, abs=1e-8)
    assert series.spin_terms == pytest.approx(b, abs=1e-8)


@pytest.mark.parametrize(
    ("segment", "day", "longitude", "nu", "spin", "axis", "gaia"),
    [
        (0, 5330, 5532.79468, 180.0, 347.1163, (0.038481, 0.999259, 0), (0.700230, -0.754128)),
        (
            1,
            5360,
            5561.67837,
            244.4921,
            277.4865,
            (-0.575540, 0.511349, -0.638182),
            (0.971202, -0.322328),
        ),
        (
            2,
            6000,
            6195.02259,
            75.7526,
            31.2753,
            (0.014629, 0.728060, 0.685358),
            (-0.258937, -0.988091),
        ),
        (
            3,
            7000,
            7181.34335,
            30.4414,
            62.8154,
            (0.864969, 0.351395, 0.358261),
            (-0.947842, 0.327562),
        ),
        (
            4,
            7300,
            7475.14859,
            34.1847,
            339.7133,
            (0.646036, -0.651762, 0.397297),
            (-0.091293, 0.996619),
        ),
        (
            5,
            9000,
            9149.54053,
            68.0734,
            295.4444,
            (-0.743370, 0.130848, 0.655957),
            (0.875528, -0.521685),
        ),
    ],
)
def test_attitude_vectors(segment, day, longitude, nu, spin, axis, gaia):
    law = attitude_table(ga.Mission.named("dr5")._plan).law
    x, y, z, ahead = map(np.array, kernels.attitude(law, np.int8(segment), float(day)))
    sun = np.cross(ahead, [0, 0, 1])
    assert np.degrees(kernels.nominal_sun(float(day))[0]) == pytest.approx(longitude, abs=1e-4)
    assert np.degrees(np.arctan2(z[2], z @ ahead)) % 360 == pytest.approx(nu, abs=1e-4)
    assert np.degrees(np.arctan2(-sun @ y, sun @ x)) % 360 == pytest.approx(spin, abs=1e-4)
    assert z == pytest.approx(axis, abs=1e-6)
    assert kernels.barycentric_position(float(day))[:2] == pytest.approx(gaia, abs=1e-6)


def test_numbers_of_transits():
    counts = [ga.scanning_law(THREE, mission=name).n_transits.tolist() for name in MISSIONS]
    assert counts == [[47, 44, 45], [77, 91, 67], [159, 175, 127], [70, 77, 63], [138, 161, 132]]


@pytest.mark.parametrize(
    ("coord", "number", "at_gaia", "barycentric", "place", "zeta", "angle", "factor"),
    [
        (BH3, 1, 5378.483149, 5378.485566, "P7", -0.4049, -32.4365, 0.59081),
        (BH3, 2, 5378.557156, 5378.559568, "F6", -0.1226, -32.3193, 0.58895),
        (BH3, 3, 5413.111609, 5413.111310, "P6", -0.2355, -59.0487, 0.71105),
        (BH3, 159, 9098.891699, 9098.888880, "F7", -0.2187, -71.4191, 0.49936),
        (BETA_PIC, 1, 5379.638303, 5379.638526, "P1", 0.1991, -131.8050, -0.71979),
        (BETA_PIC, 2, 5379.712310, 5379.712535, "F6", -0.0946, -131.7194, -0.71996),
        (BETA_PIC, 3, 5387.280234, 5387.280658, "P7", -0.3731, 145.6107, 0.71269),
        (BETA_PIC, 175, 9111.463433, 9111.464966, "P5", -0.1896, -54.4343, -0.64553),
        (LOW_LATITUDE, 1, 5343.679488, 5343.683668, "F2", 0.2318, 156.9386, -0.00810),
        (LOW_LATITUDE, 2, 5343.855646, 5343.859837, "P3", 0.0623, 156.9367, -0.00810),
        (LOW_LATITUDE, 3, 5343.929653, 5343.933850, "F5", -0.0089, 156.9359, -0.00810),
        (LOW_LATITUDE, 127, 9127.341266, 9127.341729, "F5", -0.0255, 21.7816, -0.69466),
    ],
)
def test_transit_vectors(coord, number, at_gaia, barycentric, place, zeta, angle, factor):
    scans = ga.scanning_law(coord, mission="dr5")
    row = transit_table(coord, mission="dr5")[number - 1]
    assert days(scans.time[number - 1]) == pytest.approx(barycentric, abs=2e-6)
    assert scans.scan_angle[number - 1].to_value(u.deg) == pytest.approx(angle, abs=2e-4)
    assert scans.parallax_factor[number - 1] == pytest.approx(factor, abs=2e-5)
    assert days(row["spacecraft_time"]) == pytest.approx(at_gaia, abs=2e-6)
    assert f"{row['field']}{row['ccd_row']}" == place
    assert row["across_scan_angle"].to_value(u.deg) == pytest.approx(zeta, abs=2e-4)


def test_the_across_scan_factor_matches_gost(data_dir):
    gost = Table.read(data_dir / "gost/HIP027321.csv")
    gost.rename_columns(gost.colnames, [name.strip() for name in gost.colnames])
    ours = transit_table(SkyCoord(gost["ra[rad]"][0], gost["dec[rad]"][0], unit="rad"))
    assert abs(ours["parallax_factor_across"] - gost["parallaxFactorAcrossScan"]).max() < 0.005


def every_spin(mission, ra, dec):
    """Find the transits with no skipping: sample the attitude 24 times a spin, and interpolate."""
    plan, law = mission._plan, attitude_table(mission._plan).law
    grid = np.linspace(plan.start, plan.end, int((plan.end - plan.start) * plan.spin_rate * 4))
    axes, frames = np.empty((len(grid), 3)), np.empty((len(grid), 9))
    kernels.tabulate(law, grid, np.zeros(len(grid), np.int8), axes, frames)
    tilt = np.radians(23.4392794)
    x, y, z = np.cos(dec) * np.cos(ra), np.cos(dec) * np.sin(ra), np.sin(dec)
    star = [x, y * np.cos(tilt) + z * np.sin(tilt), z * np.cos(tilt) - y * np.sin(tilt)]
    apparent = star - 1.0035e-4 * frames[:, 6:]
    phi = np.arctan2((apparent * frames[:, 3:6]).sum(1), (apparent * frames[:, :3]).sum(1))
    zeta = np.arcsin((apparent * axes).sum(1) / np.linalg.norm(apparent, axis=1))
    found = []
    for field in (1, -1):
        eta = (phi - field * plan.basic_angle / 2 + np.pi) % (2 * np.pi) - np.pi
        k = np.flatnonzero((eta[:-1] >= 0) & (eta[1:] < 0) & (eta[:-1] < 1))
        day = grid[k] + (grid[1] - grid[0]) * eta[k] / (eta[k] - eta[k + 1])
        across = (np.interp(day, grid, zeta) + field * np.radians(0.06135)) / law.row_step
        row = np.round(across)
        found += list(day[(abs(row) <= 3) & (abs(across - row) <= 0.04828 / 0.09903)])
    return np.sort(found)


@given(
    ra=st.floats(0, 6.28),
    sin_dec=st.floats(-1, 1),
    aspect=st.floats(20, 80),
    revolutions=st.floats(3, 20),
    spin=st.floats(10, 150),
    basic_angle=st.floats(1, 179),
    width=st.floats(0.3, 3),
)
def test_skipping_loses_no_transit_in_any_geometry(
    ra, sin_dec, aspect, revolutions, spin, basic_angle, width
):
    mission = ga.Mission(
        start=year(2030),
        end=year(2030.6),
        law="nominal",
        solar_aspect_angle=aspect * u.deg,
        revolutions_per_year=revolutions,
        spin_rate=spin * u.arcsec / u.s,
        basic_angle=basic_angle * u.deg,
        field_width=width * u.deg,
    )
    found = attitude_table(mission._plan).transits(ra, np.arcsin(sin_dec))
    expected = every_spin(mission, ra, np.arcsin(sin_dec))
    assert found[kernels.SPACECRAFT_DAY] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(("aspect", "revolutions"), [(20, 3), (55, 6.4), (80, 20)])
def test_other_geometries_spin_and_precess_uniformly(aspect, revolutions):
    mission = ga.Mission.named("nominal-5yr").replace(
        solar_aspect_angle=aspect * u.deg, revolutions_per_year=revolutions
    )
    law, step = attitude_table(mission._plan).law, 1e-4
    speeds = []
    for day in np.linspace(6000, 6120, 25):
        now, then = (np.array(kernels.attitude(law, np.int8(0), t)) for t in (day, day + step))
        turned = np.arctan2(
            then[0] @ now[1] - now[0] @ then[1], then[0] @ now[0] + now[1] @ then[1]
        )
        assert turned / step == pytest.approx(law.spin_rate, rel=1e-6)
        speeds.append(np.linalg.norm(then[2] - now[2]) / np.linalg.norm(then[3] - now[3]))
        assert now[2] @ np.cross(now[3], [0, 0, 1]) == pytest.approx(np.cos(np.radians(aspect)))
    assert np.ptp(speeds) < 1e-4 * np.mean(speeds)


@pytest.mark.parametrize("dec", [90, -90])
def test_at_a_pole_of_the_equator_ra_only_turns_north(dec):
    first, second = ga.scanning_law(SkyCoord([0, 40], [dec, dec], unit="deg"))
    assert len(first) > 50
    assert second.arrays.days == pytest.approx(first.arrays.days, abs=1e-9)
    assert second.parallax_factor == pytest.approx(first.parallax_factor, abs=1e-9)
    turn = (second.scan_angle - first.scan_angle).to_value(u.deg) % 360
    assert turn == pytest.approx(40 * np.sign(dec) % 360)


def test_ecliptic_poles_are_seen_on_every_spin_of_the_first_month():
    poles = SkyCoord([0, 0], [90, -90], unit="deg", frame="barycentricmeanecliptic")
    north, south = ga.scanning_law(poles, mission="dr5")
    assert len(north) == 385
    assert np.sum(south.arrays.days < 5347.5) == pytest.approx(28.56 * 8, abs=2)


def test_more_transits_than_the_usual_room():
    wide = ga.Mission.named("nominal-10yr").replace(field_width=4 * 0.69074 * u.deg)
    scans = ga.scanning_law(BETA_PIC, mission=wide)
    assert len(scans) == pytest.approx(4 * 161, rel=0.1)
    assert np.all(np.diff(scans.arrays.days) > 0)


def test_ra_zero_is_no_edge():
    below, at = ga.scanning_law(SkyCoord([360 - 1e-9, 0], [20, 20], unit="deg"))
    assert below.arrays.days == pytest.approx(at.arrays.days, abs=1e-8)
    assert below.arrays.scan_angle == pytest.approx(at.arrays.scan_angle, abs=1e-8)


@pytest.mark.parametrize(
    "coord",
    [
        BH3.galactic,
        BH3.fk4,
        BH3.barycentrictrueecliptic,
        ICRS(BH3.ra, BH3.dec),
        SkyCoord(BH3.cartesian * 590 * u.pc, representation_type="cartesian"),
    ],
)
def test_any_frame(coord):
    scans, expected = ga.scanning_law(coord), ga.scanning_law(BH3)
    assert scans.arrays.days == pytest.approx(expected.arrays.days, abs=1e-7)
    assert scans.arrays.scan_angle == pytest.approx(expected.arrays.scan_angle, abs=1e-7)
    assert scans.origin.separation(BH3) < 1 * u.mas


def test_a_sequence_gives_the_same_scans_however_it_is_read():
    batch = ga.scanning_law(THREE, dead_time=0.2, rng=np.random.default_rng(3))
    last = list(batch)[2].arrays.days
    copy = pickle.loads(pickle.dumps(batch))
    for other in (batch[-1], batch[1:][1], batch[np.array([False, False, True])][0], copy[2]):
        assert np.array_equal(other.arrays.days, last)
    assert batch.n_transits.tolist() == [len(scans) for scans in batch]
    assert "3 positions" in repr(batch)
    assert "20%" in repr(batch)
    assert len(ga.scanning_law(THREE.reshape(3, 1))) == 3


def test_a_batch_holds_only_its_positions():
    coords = SkyCoord(np.linspace(0, 360, 100_000), 30, unit="deg")
    ga.scanning_law(BH3)
    tracemalloc.start()
    counted = sum(len(scans) for scans in ga.scanning_law(coords)[::200])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert counted > 30_000
    assert peak < 200 * len(coords)  # The scans themselves would take 2,000 bytes each.


def test_dead_time_is_seeded_and_independent_between_stars():
    copies = SkyCoord(np.full(300, BH3.ra.deg), BH3.dec.deg, unit="deg")
    counts = ga.scanning_law(copies, dead_time=0.2, rng=1).n_transits
    assert counts.mean() == pytest.approx(0.8 * 77, abs=0.7)
    assert counts.std() == pytest.approx(np.sqrt(77 * 0.16), rel=0.15)
    assert np.array_equal(counts, ga.scanning_law(copies, dead_time=0.2, rng=1).n_transits)
    assert not np.array_equal(counts, ga.scanning_law(copies, dead_time=0.2, rng=2).n_transits)


def test_gaps_in_every_form_and_overlapping():
    start, end = year([2017.0, 2015.0, 2015.2]), year([2017.5, 2016.0, 2015.4])
    when = ga.scanning_law(BH3).time.jyear
    expected = when[(when < 2015) | ((when > 2016) & (when < 2017)) | (when > 2017.5)]
    pairs = list(zip(start, end, strict=True))
    for gaps in (QTable({"start": start, "end": end}), {"start": start, "end": end}, pairs):
        assert np.array_equal(ga.scanning_law(BH3, gaps=gaps).time.jyear, expected)
    for one in (pairs[1], year([[2015.0, 2016.0]]), [("2015-01-01", "2016-01-01")]):
        assert len(ga.scanning_law(BH3, gaps=one)) == np.sum((when < 2015) | (when > 2016))
    assert len(ga.scanning_law(BH3, gaps=[])) == 77
    with pytest.warns(ga.DataWarning, match="None of the gaps"):
        ga.scanning_law(BH3, gaps=year([2001.0, 2002.0]))


def test_esas_gaps_take_their_share_of_dr3(data_dir):
    listed = Table.read(data_dir / "gaia_gaps/astrometric_gaps_gaiaedr3_12232020.csv")
    with pytest.raises(ga.DataError, match="time_from_obmt"):
        ga.scanning_law(BH3, gaps=listed)
    gaps = {name: time_from_obmt(listed[name]) for name in ("start", "end")}
    assert days(gaps["start"][1]) == pytest.approx(5378.47, abs=0.01)
    generator = np.random.default_rng(0)
    sky = SkyCoord(
        generator.uniform(0, 2 * np.pi, 500), np.arcsin(generator.uniform(-1, 1, 500)), unit="rad"
    )
    kept = ga.scanning_law(sky, mission="dr3", gaps=gaps).n_transits.sum()
    possible = ga.scanning_law(sky, mission="dr3").n_transits.sum()
    assert 1 - kept / possible == pytest.approx(0.074, abs=0.015)


def test_dr3_leaves_out_the_month_on_the_ecliptic_poles():
    pole = SkyCoord(270, 66.56, unit="deg")
    dr3, dr4 = (ga.scanning_law(pole, mission=name).time.jd for name in ("dr3", "dr4"))
    assert np.sum(dr4 < 2456892.375) > 100
    assert dr3 == pytest.approx(dr4[(dr4 > 2456892.375) & (dr4 < 2457902)], abs=1e-6)


def test_part_of_a_mission():
    whole = ga.scanning_law(BH3)
    part = ga.scanning_law(BH3, start=year(2016.0), end=year(2018.0))
    inside = whole[(whole.time > year(2016.0)) & (whole.time < year(2018.0))]
    assert part.arrays.days == pytest.approx(inside.arrays.days, abs=1e-9)
    assert part.ref_epoch.jyear == 2017.5
    assert len(ga.scanning_law(BH3, start=Time("2014-07-25"))) == len(whole)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"mission": "dr6"}, "'dr3', 'dr4'.*got 'dr6'"),
        ({"mission": 4}, "mission must be"),
        ({"end": year(2022.0)}, "outside the mission 'dr4'.*2020-01-20"),
        ({"start": Time(2457000.0, format="mjd", scale="tcb")}, "start is the year 8586"),
        ({"start": year(2018.0), "end": year(2016.0)}, "later than start"),
        ({"start": 2016.0}, "must be an astropy Time"),
        ({"dead_time": 20}, "fraction below 1"),
        ({"gaps": [(2015.0, 2016.0)]}, "pairs of Time"),
        ({"gaps": "gaps.csv"}, "must be a table"),
        ({"gaps": (year([2015.0, 2016.0]), year([2015.1, 2016.1]))}, "two arrays of two"),
        ({"gaps": (year(2016.0), year(2015.0))}, "gap's length"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ga.DataError, match=message):
        ga.scanning_law(BH3, **options)


def test_bad_positions():
    with pytest.raises(ga.DataError, match="SkyCoord"):
        ga.scanning_law((10, 20))
    with pytest.raises(ga.DataError, match=r"finite.*row 1"):
        ga.scanning_law(SkyCoord([1, np.nan], [2, 3], unit="deg"))
    with pytest.raises(ga.DataError, match="single position"):
        transit_table(THREE)


def test_a_frame_that_lacks_its_place_and_time_is_refused():
    with pytest.raises(ga.DataError, match="'altaz' into ICRS"):
        ga.scanning_law(SkyCoord(10, 20, unit="deg", frame="altaz"))
