"""Messages name the running command's flags, and no Python."""

import ast
import re
from pathlib import Path

import pytest

import gaia_astrom as ga
from gaia_astrom.cli.command import build_parser

PARSER = build_parser()
FIT, SURVEY = (PARSER.parse_args(x.split()).wording for x in ("fit a", "survey a --output b"))


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        ('Try jitter="fit" or n_orbits=2.', "Try --jitter fit or --n-orbits 2."),
        ("Pass overwrite=True to replace it.", "Pass --overwrite to replace it."),
        ("Pass units={'a': 'deg', 'b': 'm / s'}.", "Pass --units 'a=deg,b=m / s'."),
        ("columns['time'] is 'x'", "--columns time is 'x'"),
        ("oversample must be at least 1", "--oversample must be at least 1"),
        ("on the edge of period_range; widen it", "on the edge of --period-range; widen it"),
        ("Remove it with fit_orbit(radial_velocity=).", "Remove it with --radial-velocity."),
        ("Pass as source_id one.", "Pass as --source-id one."),
        ("Or use fit_many.", "Or use gaia-astrom survey."),
        ("Use write_result.", "Use write_result (in Python only)."),
        ("Use sample_posterior.", "Use --posterior."),
        ("Not measured; see .mass_upper_limit", "Not measured; see --mass-limits"),
        ('Pass law="nominal".', 'Pass law="nominal" (in Python only).'),
    ],
)
def test_advice_is_reworded(message, expected):
    assert FIT(message) == expected


@pytest.mark.parametrize(
    "message",
    [
        "jitter=1.csv: No such file.",
        "runs/n_orbits=2/fit_one exists.",
        "fit_one.fits exists.",
        "The columns are 'star_mass', 'a jitter=2 b'.",
        "Found no column for source_id.",
        "Orbit\n  rv_trend  0.1 m / s",
    ],
)
def test_names_of_files_and_columns_are_left_alone(message):
    assert FIT(message) == message


def test_a_flag_belongs_to_the_command_and_to_the_table_being_read():
    assert SURVEY("Pass chunk_size=5.") == "Pass --chunk-size 5."
    assert "--" not in FIT("Pass chunk_size=5.")
    with FIT.reading("rv"):
        assert FIT("pass columns={'star': None}") == "pass --rv-columns star=None"
    assert PARSER.parse_args(["fit", "a", "--rv-columns", "star=None"]).rv_columns == {"star": None}


def messages():
    """Yield the text that the library raises or warns with, with 'x' for what is filled in."""
    for path in Path(ga.__file__).parent.rglob("*.py"):
        for call in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(call, ast.Call) and ast.unparse(call.func) in ("DataError", "warn"):
                parts = getattr(call.args[0], "values", call.args[:1])
                yield "".join(x.value if isinstance(x, ast.Constant) else "'x'" for x in parts)


def test_no_message_of_the_library_advises_a_keyword_that_has_a_flag():
    flags = "|".join(vars(PARSER.parse_args(["fit", "a"])))
    advice = [text for text in messages() if re.search(rf" ({flags})=", text)]
    assert len(advice) > 15
    left = [FIT(x) for x in advice if re.search(rf"(?<!--columns)(?<!--units) ({flags})=", FIT(x))]
    assert [text for text in left if "in Python only" not in text] == []
