"""The occurrence models against the paper's Table 3, and their samplers against their densities."""

import astropy.units as u
import numpy as np
import pytest
from scipy import stats

from gaia_astrom import DataError
from gaia_astrom import occurrence as occ

DWARF = {"star_mass": 0.4 * u.Msun, "metallicity": 0.1}
MODELS = [
    occ.Cumming(),
    occ.JohnsonCumming(),
    occ.Montet(),
    occ.Fressin(),
    occ.Fressin("giant", restricted=False),
    occ.Perryman2014(),
    occ.Perryman2014(m_dwarfs="johnson-cumming", small_planets=False),
]


def test_giant_rates_of_table_3():
    model = occ.JohnsonCumming()
    assert model.integral(mass_range=[0.3, 15] * u.Mjup) == pytest.approx(0.1339, abs=5e-5)
    assert model.integral(mass_range=[0.1, 0.3] * u.Mjup) == pytest.approx(0.0388, abs=5e-5)
    surveyed = {"mass_range": [0.3, 10] * u.Mjup, "period_range": (2 * u.day, 2000 * u.day)}
    assert occ.Cumming().integral(**surveyed, **DWARF) == pytest.approx(0.105)


@pytest.mark.parametrize(
    ("name", "rate"),
    [
        ("earth", 0.1840),
        ("super-earth", 0.2960),
        ("small-neptune", 0.3090),
        ("large-neptune", 0.0318),
        ("giant", 0.0524),
    ],
)
def test_kepler_rates_of_table_3(name, rate):
    assert occ.Fressin(name, restricted=False).integral() == pytest.approx(rate, abs=5e-4)


def test_the_restricted_giants_end_where_cummings_begin():
    model = occ.Fressin("giant")
    assert model.integral() == pytest.approx(0.0114)
    assert model.mass_range.value == pytest.approx([0.077, 0.3], abs=2e-4)


def test_m_dwarf_rates():
    rates = occ.Montet().integral(star_mass=[0.5, 0.3, 0.5] * u.Msun, metallicity=[0, 0, 0.2])
    assert rates == pytest.approx([0.08537, 0.05532, 0.49125], rel=2e-4)


def test_johnsons_factor_is_held_outside_its_survey():
    factor = occ.johnson_factor(
        star_mass=[1, 0.2, 3, 1, 1] * u.Msun, metallicity=[0, 0, 0, 0.9, -0.5] * u.dex
    )
    assert factor == pytest.approx([1, 0.5, 2, 10**0.48, 10**-0.6])


def test_the_composition_changes_law_at_0_6_solar_masses():
    hosts = {"star_mass": [0.59, 0.6] * u.Msun, "metallicity": 0.1}
    giants = occ.Perryman2014().integral(**hosts) - occ.Fressin().integral()
    montet, johnson = occ.Montet().integral(**hosts), occ.JohnsonCumming().integral(**hosts)
    assert giants == pytest.approx([montet[0], johnson[1]])
    assert MODELS[-1].integral(**hosts) == pytest.approx(johnson)


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_density_integral_and_sampler_agree(model):
    assert isinstance(model, occ.OccurrenceModel)
    steps, cells = 600, 6
    ln_mass = np.linspace(*np.log(model.mass_range.value), steps + 1)
    ln_period = np.linspace(*np.log(model.period_range.value), steps + 1)
    density = model.density(
        companion_mass=np.exp(ln_mass[1:] + ln_mass[:-1])[:, None] ** 0.5 * u.Mjup,
        period=np.exp(ln_period[1:] + ln_period[:-1]) ** 0.5 * u.day,
        **DWARF,
    )
    summed = density.reshape(cells, -1, cells, steps // cells).sum(axis=(1, 3))
    area = np.diff(ln_mass)[0] * np.diff(ln_period)[0]
    assert summed.sum() * area == pytest.approx(model.integral(**DWARF), rel=0.01)

    planets = model.sample(10_000, rng=1, **DWARF)
    edges = [ln_mass[:: steps // cells], ln_period[:: steps // cells]]
    drawn = np.log([planets["companion_mass"].value, planets["period"].value])
    counts = np.histogram2d(*drawn, edges)[0]
    expected = summed / summed.sum() * len(planets)
    assert counts[expected == 0].sum() == 0
    used = expected > 5
    assert stats.chi2.sf(np.sum((counts - expected)[used] ** 2 / expected[used]), used.sum()) > 0.01


def test_eccentricities_follow_their_density():
    model = occ.BetaEccentricity()
    drawn = model.sample(20_000, rng=2)
    assert stats.kstest(drawn, lambda e: model.integral(0, e)).pvalue > 0.01
    assert drawn.mean() == pytest.approx(0.2225, abs=0.004)
    grid = np.linspace(0.2, 0.6, 2001)
    assert np.trapezoid(model.density(grid), grid) == pytest.approx(model.integral(0.2, 0.6))


def test_the_mass_radius_relation_and_its_inverse():
    radii = [0.8, 1.25, 2, 4, 6, 11.209] * u.Rearth
    masses = occ.mass_from_radius(radii)
    assert masses.value == pytest.approx([0.500, 2.332, 5.794, 10.589, 24.513, 95.13], rel=5e-4)
    assert u.allclose(occ.radius_from_mass(masses), radii, rtol=1e-4)
    assert occ.radius_from_mass(4.45 * u.Mearth) == 1.5 * u.Rearth
    assert u.allclose(occ.radius_from_mass([0.3, 15] * u.Mjup), 1 * u.Rjup)


def test_a_star_gets_at_most_one_planet_of_a_class():
    masses = np.repeat([1.0, 0.3], 20_000) * u.Msun
    model = occ.Perryman2014()
    planets = model.populate(star_mass=masses, rng=3)
    assert len(planets) == pytest.approx(model.integral(star_mass=masses).sum(), rel=0.015)
    # The paper has planets around 175 of 260 million stars.
    assert len(np.unique(planets["host"])) / len(masses) == pytest.approx(175 / 260, abs=0.02)
    giants = planets["host"][planets["companion_mass"] > 0.3 * u.Mjup]
    assert len(np.unique(giants)) == len(giants)
    assert np.sum(giants < 20_000) / 20_000 == pytest.approx(0.1339, abs=0.007)
    assert len(model.populate(star_mass=[] * u.Msun)) == 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: occ.Cumming().density(companion_mass=1, period=1 * u.yr), "needs a unit"),
        (lambda: occ.Cumming().integral(mass_range=[5, 1] * u.Mjup), "lower and a higher"),
        (lambda: occ.Montet().integral(metallicity=-99), "in dex"),
        (lambda: occ.Montet().sample(5, star_mass=[1, 2] * u.Msun), "single value"),
        (lambda: occ.Fressin("jupiter"), "super-earth"),
        (lambda: occ.Perryman2014(m_dwarfs="none"), "montet"),
        (lambda: occ.BetaEccentricity(0, 1), "positive"),
        (lambda: occ.BetaEccentricity().integral(0.5, 0.1), "no more than high"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(DataError, match=message):
        call()
