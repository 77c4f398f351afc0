"""What each quantity is called in a paper, in the order of its table."""

#: Each name's words and its symbol in LaTeX.
OF_AN_ORBIT = {
    "period": ("Period", "P"),
    "eccentricity": ("Eccentricity", "e"),
    "t_periastron": ("Time of periastron", r"T_\mathrm{p}"),
    "t_conjunction": ("Time of conjunction", r"T_\mathrm{c}"),
    "arg_periastron": ("Argument of periastron", r"\omega_\star"),
    "inclination": ("Inclination", "i"),
    "node_angle": ("Ascending node", r"\Omega"),
    "a0": ("Angular semimajor axis", "a_0"),
    "photocentre_ratio": ("Photocentre ratio", r"a_0/a_\star"),
    "amplitude": ("Velocity semi-amplitude", r"K_\star"),
    "companion_amplitude": ("Companion's semi-amplitude", r"K_\mathrm{c}"),
    "mass_ratio": ("Mass ratio", "q"),
    "semimajor_axis": ("Semimajor axis", "a"),
    "star_minimum_mass": ("Star's minimum mass", r"M_{\star,\mathrm{min}}"),
    "minimum_mass": ("Minimum mass", r"M_\mathrm{c,min}"),
    "companion_mass": ("Mass", r"M_\mathrm{c}"),
    "total_mass": ("Total mass", r"M_\mathrm{tot}"),
}
OF_THE_STAR = {
    "star_mass": ("Mass", r"M_\star"),
    "parallax": ("Parallax", r"\varpi"),
    "pm_ra_cosdec": ("Proper motion", r"\mu_{\alpha*}"),
    "pm_dec": ("Proper motion", r"\mu_\delta"),
    "radial_velocity": ("Systemic velocity", "v_r"),
}
OF_THE_DATA = {
    "jitter": ("Astrometric jitter", r"s_\mathrm{ast}"),
    "colour_correction": ("Colour correction", r"\Delta\nu_\mathrm{eff}"),
    "frame_ra_offset": ("Frame offset in RA", r"\Delta\alpha*"),
    "frame_dec_offset": ("Frame offset in Dec", r"\Delta\delta"),
    "frame_parallax": ("Frame offset in parallax", r"\Delta\varpi"),
    "frame_pm_ra_cosdec": ("Frame motion in RA", r"\Delta\mu_{\alpha*}"),
    "frame_pm_dec": ("Frame motion in Dec", r"\Delta\mu_\delta"),
    "rv_offset": ("Velocity offset", r"\gamma"),
    "rv_jitter": ("Velocity jitter", r"s_\mathrm{RV}"),
    "companion_jitter": ("Companion's velocity jitter", r"s_\mathrm{c}"),
    "rv_trend": ("Velocity trend", r"\dot\gamma"),
    "rv_activity": ("Slope with activity", r"\beta"),
}
