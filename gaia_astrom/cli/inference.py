"""What ``fit`` can go on to do: the posterior, its table, the mass and limits on it."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

import gaia_astrom as ga
from gaia_astrom.cli import arguments as shared
from gaia_astrom.cli import files
from gaia_astrom.cli.arguments import given, quantity, whole_number

_STAR = ("star_mass", "star_mass_error")
_SAMPLING = ("n_samples", "max_steps")


def add_options(parser: ArgumentParser) -> None:
    """Add the options of this module."""
    add = parser.add_argument_group("the companion's mass").add_argument
    add("--star-mass", type=quantity("solMass"), metavar="MSUN", help="the host's, in solar masses")
    add("--star-mass-error", type=quantity("solMass"), metavar="MSUN", help="its standard error")
    add("--flux-ratio", type=float, metavar="X", help="companion over star (default: 0)")
    add(
        "--mass-limits",
        dest="mass_upper_limit",
        action="store_true",
        help="95%% upper limits: at the orbits that velocities show, or else against period",
    )
    add = parser.add_argument_group("the posterior").add_argument
    add(
        "--posterior",
        dest="sample_posterior",
        action="store_true",
        help="sample it and print it; --output then saves it, with the fit inside",
    )
    add("--table", type=Path, metavar="FILE", help="write it for a paper: .tex, .ecsv or .csv")
    add("--n-samples", type=whole_number(1), metavar="N", help="how many draws (default: 4000)")
    add("--max-steps", type=whole_number(1), metavar="N", help="of each chain (default: 3000)")
    shared.add_seed(parser)


def check_options(arguments: Namespace) -> None:
    """Refuse, before any work is done, options that do not go together."""
    needs_star = given(arguments, "star_mass_error", "flux_ratio") or arguments.mass_upper_limit
    if needs_star and arguments.star_mass is None:
        raise ga.DataError("--star-mass-error, --flux-ratio and --mass-limits need --star-mass.")
    if given(arguments, *_SAMPLING) and not (arguments.sample_posterior or arguments.table):
        raise ga.DataError("--n-samples and --max-steps need --posterior or --table.")
    if arguments.flux_ratio and (arguments.table or arguments.mass_upper_limit):
        raise ga.DataError("--table and --mass-limits are for dark companions: drop --flux-ratio.")
    files.require_suffix(arguments.table, (".tex", ".ecsv", ".csv"))
    shared.check_outputs(arguments, arguments.table)
    if (
        arguments.table
        and arguments.output
        and arguments.table.resolve() == arguments.output.resolve()
    ):
        raise ga.DataError("--table and --output name the same file. Give each its own.")


def sample(fit: "ga.OrbitFit", arguments: Namespace) -> "ga.inference.Posterior | None":
    """Print the posterior and write its table, if either is asked for."""
    if not (arguments.sample_posterior or arguments.table):
        return None
    star = () if arguments.flux_ratio else _STAR  # The draws' masses are of dark companions.
    posterior = ga.sample_posterior(fit, **given(arguments, *star, *_SAMPLING, "rng"))
    print(f"\n{arguments.wording(posterior)}")
    if arguments.table and files.is_text_table(arguments.table):
        files.save_table(ga.io.to_table(posterior), arguments.table)
    elif arguments.table:
        files.save(ga.io.to_latex(posterior), arguments.table)
    return posterior


def weigh(source: "ga.OrbitFit | ga.inference.Posterior", arguments: Namespace) -> None:
    """Print the first companion's mass, given the star's."""
    if arguments.star_mass is not None:
        mass = ga.companion_mass(source, **given(arguments, *_STAR, "flux_ratio", "rng"))
        print(f"\n{arguments.wording(mass)}")


def print_limits(fit: "ga.OrbitFit", arguments: Namespace) -> None:
    """Print upper limits on the mass, if they are asked for."""
    if arguments.mass_upper_limit and fit.rv is None:
        # The fit's own jitter was measured about an orbit, which may be noise.
        options = given(arguments, "star_mass", "jitter", "rng")
        print(f"\n{arguments.wording(ga.completeness(fit.obs, **options))}")
    elif arguments.mass_upper_limit:
        print("\nUpper limits on the mass (95%, for a flat prior on a0 and an exact star's mass)")
        for k, orbit in enumerate(fit.orbits):
            limit = fit.mass_upper_limit(star_mass=arguments.star_mass, index=k)
            print(f"  at {orbit.period:.5g}  {limit:.3g}")
