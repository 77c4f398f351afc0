"""The rows of a forecast as orbits, by way of the public names alone."""

import astropy.units as u

import gaia_astrom as ga


def orbit_of(rows, ref_epoch):
    names = ("period", "eccentricity", "inclination", "arg_periastron", "node_angle")
    return ga.Orbit(
        t_periastron=ref_epoch - rows["period"] * rows["mean_anomaly"].to_value(u.cycle),
        a0=rows["signature"],
        **{name: rows[name] for name in names},
    )
