"""Tables of velocities: each column and line is used, or named, or the table is refused."""

import io
import re
from contextlib import suppress

import astropy.units as u
import numpy as np
import pandas as pd
import pytest
from astropy.table import Table
from astropy.time import Time
from numpy.testing import assert_allclose, assert_array_equal

from gaia_astrom import DataError, DataWarning, RadialVelocities, read_rv
from gaia_astrom.io import read_result, write_result
from tests.support.made_up_files import file_of

JD = 2456100.25 + 211.125 * np.arange(8)
VELOCITY = np.array([12.25, -31.75, 4.25, 48.75, -7.25, -22.75, 30.25, 17.75])
ERROR = np.array([1.25, 1.75, 2.25, 1.25, 2.75, 1.75, 1.25, 2.25])
INDEX = np.array([0.151, 0.163, 0.158, 0.171, 0.149, 0.155, 0.166, 0.161])
HALVES = ["north"] * 4 + ["south"] * 4
NAMES = "BJD,RV [m/s],err"


def table(header, *more, columns=(JD, VELOCITY, ERROR), delimiter=","):
    rows = zip(*columns, *more, strict=True)
    lines = [header] * bool(header) + [",".join(map(str, row)) for row in rows]
    return "\n".join(lines).replace(",", delimiter) + "\n"


def read(content, **options):
    return read_rv(file_of(content), **options)


def assert_read(rv, rows=slice(None)):
    assert_allclose(rv.time.tdb.jd, JD[rows], rtol=0, atol=1e-7)
    assert_allclose(rv.velocity.to_value("m/s"), VELOCITY[rows], rtol=1e-12)
    assert_allclose(rv.velocity_error.to_value("m/s"), ERROR[rows], rtol=1e-12)


def test_the_result_says_what_was_taken_for_what():
    content = "My star\n# a remark\n" + table(
        "HJD,Vrad (km/s),e_Vrad,Tel,FWHM,airmass", HALVES, INDEX, INDEX + 1,
        columns=(JD, VELOCITY / 1e3, ERROR / 1e3),
    )  # fmt: skip
    with pytest.warns(DataWarning, match="Dropped 1 row"):
        rv = read(content + "2458000.5,,0.001,north,0.1,1.1\n")
    assert_read(rv)
    (account,) = rv.meta["tables"]
    assert list(account["columns"].values()) == ["HJD", "Vrad (km/s)", "e_Vrad", "Tel"]
    assert account["other_lines"] == {"comments": 1, "titles and notes": 1, "headers": 1}
    printed = " ".join(repr(rv).split())
    for words in (
        "velocity_error 'e_Vrad', as km / s",
        "'Tel' as instrument",
        "heliocentric, taken as barycentric",
        "activity FWHM",
        "not used airmass",
        "left out 1 with missing values",
    ):
        assert words in printed


@pytest.mark.parametrize(
    "header",
    ["jd_utc,RVel,e_RVel", "Julian Date,dRV,sig_dRV", "BJDmid,Vhelio,Vhelio_unc", "t,rv1,srv1"],
)
def test_names_that_are_in_no_list(header):
    assert_read(read(table(header), units="m/s", time_scale="tdb"))


def test_an_error_goes_with_its_own_column():
    content = table("BJD,RV,e_RV,RVfix,e_RVfix", VELOCITY, ERROR, columns=(JD, -VELOCITY, INDEX))
    assert_read(read(content, units="m/s", columns={"velocity": "RVfix"}))
    with pytest.warns(DataWarning, match="from column 'RV', but could also be 'RVfix'"):
        read(content, units="m/s")
    assert_read(read(table("BJD,RV,err,BIS,err", INDEX, INDEX), units="m/s"))
    with pytest.raises(DataError, match="no column for velocity_error"):
        read(table("BJD,RV,BIS,BIS_err", INDEX), units="m/s")


@pytest.mark.parametrize(
    ("header", "labels"),
    [
        ("Instr", [1] * 4 + [2] * 4),
        ("Observatory", HALVES),
        ("Dataset", HALVES),
        ("Ref", ["HARPS"] * 4 + ["HIRES"] * 4),
    ],
)
def test_instruments_are_told_by_header_or_by_name(header, labels):
    assert read(table(f"{NAMES},{header}", labels)).instrument.tolist() == list(map(str, labels))


@pytest.mark.parametrize(
    ("content", "column"),
    [
        (table(f"{NAMES},Source", HALVES), "Source"),
        (table(f"{NAMES},shift", [0.0] * 4 + [151.5] * 4), "shift"),
        (table("", INDEX, HALVES), "column 4"),
        (table("# epoch,value,error,offset", [0] * 4 + [1] * 4, delimiter=" "), "offset"),
        (table(f"{NAMES},inst,mode", ["HARPS"] * 8, HALVES), "mode"),
    ],
)
def test_an_unused_column_of_labels_is_named_with_a_fix_that_works(content, column):
    with pytest.warns(DataWarning, match=f"columns={{'instrument': '{column}'}}"):
        assert len(read(content, units="m/s").instruments) == 1
    rv = read(content, units="m/s", columns={"instrument": column})
    assert_read(rv)
    assert_array_equal(rv.instrument == rv.instrument[0], np.arange(8) < 4)
    assert read(content, units="m/s", instrument="mine").instruments == ("mine",)


def test_columns_that_cannot_divide_an_instrument_give_no_warning():
    content = table(f"{NAMES},inst,site,exptime,note", HALVES, HALVES, [60, 90] * 4, ["", "a"] * 4)
    assert read(content).instruments == ("north", "south")


def test_a_fourth_column_with_no_name():
    with pytest.warns(DataWarning, match="fourth column .'0', '1', '2'. has no name"):
        assert len(read(table("", np.arange(8) % 3, [0] * 8), units="m/s").instruments) == 3
    ignored = read(table("", np.arange(8) % 3), units="m/s", columns={"instrument": None})
    assert ignored.instruments == ("rv",)
    assert len(read(table("", np.arange(8) % 3), units="m/s", columns={"instrument": 3})) == 8
    bisectors = read(table("", [*INDEX[:7], "n.a."]), units="m/s")
    assert bisectors.instruments == ("rv",)
    assert read(table("", [f"f{i}.fits" for i in range(8)]), units="m/s").instruments == ("rv",)
    sites = table("", ["Keck"] * 8, ["HIRES", "KPF"] * 4)
    assert read(sites, units="m/s").instruments == ("HIRES", "KPF")
    juliet = table("", ["FEROS"] * 4 + ["CORALIE14 0.5 -1.5"] * 4, delimiter=" ")
    assert read(juliet, units="m/s").instruments == ("CORALIE14", "FEROS")


def test_first_rows_of_another_form_are_not_titles():
    with pytest.warns(DataWarning, match="fourth column"):
        rv = read(table("", ["east,"] * 3 + [1] * 5), units="m/s")
    assert_read(rv)
    assert rv.instruments == ("1", "east")


@pytest.mark.parametrize("delimiter", [",", " ", "\t"])
@pytest.mark.parametrize("short", [[0, 1, 2], [7], [0, 2, 3, 4, 5, 7]])
def test_only_an_unused_last_cell_is_absent(delimiter, short):
    lines = table("", INDEX, delimiter=delimiter).splitlines()
    lines = [x.rpartition(delimiter)[0] if i in short else x for i, x in enumerate(lines)]
    assert_read(read("\n".join(lines), units="m/s"))


def test_a_gap_between_spaces_shifts_no_number():
    header = "BJD RV[m/s] err S inst\n"
    rows = [
        f"{x[0]:.3f} {x[1]:7.2f} {x[2]:5.2f} {x[3]} A\n"
        for x in zip(JD, VELOCITY, ERROR, INDEX, strict=True)
    ]
    lined_up = header + "".join(rows)
    for blank in (" ", ""):
        assert_read(read(lined_up.replace(" 0.158", blank * 6)))
        with pytest.warns(DataWarning, match="Dropped 1 row"):
            assert_read(read(lined_up.replace("    4.25", blank * 8)), np.arange(8) != 2)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (table("").replace("2456100.25", "2456100.25a"), "'2456100.25a'.*line 1"),
        (table("", INDEX)[:-8], "truncated"),
        (table("RV,BJD,err", INDEX), "does not fit"),
        ("# Column 1: BJD\n# Column 3: RV\n" + table("", INDEX), "time 1, velocity 3"),
        (table("", columns=(HALVES, JD, VELOCITY, ERROR)), "'time': 1, 'velocity': 2"),
        (table(NAMES) + table("BJD,err,RV [m/s]"), "Line 10 .* another order"),
        (table(NAMES) + table("BJD - 2450000,RV [m/s],err"), "Line 10 .* other units"),
        (table(NAMES).replace("2.75", "0"), "positive, got 0 in column 'err', line 6"),
        (table(f"{NAMES},comp", ["A", "B"] * 4), "2 stars"),
        (table(f"{NAMES},id", [f"HD {i}" for i in range(8)]), "8 stars"),
        (table("BJD,RV1,e_RV1,RV2,e_RV2", -VELOCITY, ERROR), "'RV1' and 'RV2' could both"),
        (table(f"{NAMES},source_id", [4318465066420530000] * 8), "not an exact source_id"),
    ],
)
def test_refusals(content, message):
    with pytest.raises(DataError, match=message):
        read(content, units="m/s")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("2456000.5,1.5,x\n" + table(NAMES), "Line 1 looks like data"),
        (table(NAMES).replace("\n2456944", "\n# other spectrograph\n2456944"), "Line 6 .* divides"),
        (table(NAMES).replace("\n2456944", f"\n{NAMES}\n2456944"), "Line 6 .* divides"),
        ("# velocities in km/s\n" + table(""), "file says 'velocities in km/s'"),
        (table("rjd,rv,err", columns=(JD - 2450000, VELOCITY, ERROR)), "1876.*before any spectro"),
        (table("jd,rv,err", columns=(JD + 50000, VELOCITY, ERROR)), "far in the future"),
        (table(NAMES).replace("48.75", "-9999"), "-9999 in column 'RV .m/s.', line 5"),
        (table("jd,rv,err", columns=(JD, VELOCITY / 1e3, ERROR)), "times the scatter"),
        (table("", -2 * VELOCITY, ERROR), "column 3 mirrors the velocities"),
        (table("time,rv,err,JD", JD + 0.4), "those in 'JD' differ"),
        (table("jd,rv2,e_rv2"), "named like a companion's"),
    ],
)
def test_doubts(content, message):
    with pytest.warns(DataWarning, match=message):
        assert len(read(content, units="m/s")) == 8


def test_joined_files_in_other_units_are_converted():
    first = table(
        "# BJD RV[m/s] err[m/s]", columns=(JD[:5], VELOCITY[:5], ERROR[:5]), delimiter=" "
    )
    rest = (JD[5:], VELOCITY[5:] / 1e3, ERROR[5:] / 1e3)
    content = first + table("# BJD RV[km/s] err[km/s]", columns=rest, delimiter=" ")
    with pytest.warns(DataWarning, match="Line 7 is a second header, with other units"):
        assert_read(read(content, instrument="one"))


def test_several_stars(tmp_path):
    content = table(f"{NAMES},Name", ["Alpha"] * 3 + ["Beta Cyg"] * 3 + ["Gamma"] * 2)
    with pytest.raises(DataError, match=r"3 stars.*star='Alpha'"):
        read(content)
    rv = read(content, star="beta cyg")
    assert_read(rv, slice(3, 6))
    assert rv.meta["rejected"] == {"of other stars": 5}
    assert_read(read(content, columns={"star": None}, instrument="one"))
    with pytest.raises(DataError, match="no star 'Delta'"):
        read(content, star="Delta")
    one, other = (
        table(f"{NAMES},Name", [f"HD {i}"] * 8, columns=(JD + i, VELOCITY, ERROR)) for i in (1, 2)
    )
    with pytest.warns(DataWarning, match="different stars .'HD 1', 'HD 2'"):
        read_rv([file_of(one), file_of(other)])


def test_names_with_spaces_between_wider_gaps():
    content = table("BJD,RV (m/s),RV error,Star", ["HD 4747"] * 8, delimiter="   ")
    assert_read(read(content))


@pytest.mark.parametrize(
    "content",
    [
        table("Julian Date,Radial Velocity,Error", delimiter=" "),
        table("BJD,RV,err\n-2450000,(m/s),(m/s)", columns=(JD - 2450000, VELOCITY, ERROR)),
        "! my own star\nTelescope = Keck\n" + table("", delimiter=" "),
        "1.93m telescope\n" + table(""),
        "Velocities of Vega\n" + table("# BJD,RV,err", delimiter=" "),
        "# 1 BJD\n# 2 RV\n# 3 RV error\n" + table(""),
        table(NAMES) + "Note. The errors leave out a jitter of 2.5 m/s.\n",
    ],
)
def test_headers_and_titles_as_people_write_them(content):
    assert_read(read(content, units="m/s"))


def test_remarks_on_every_row_are_labels():
    content = table("", ["# HARPS"] * 4 + ["# HIRES"] * 4, delimiter=" ")
    assert read(content, units="m/s").instruments == ("HARPS", "HIRES")


def test_a_ditto_mark_swallows_no_row():
    with pytest.warns(DataWarning, match="Dropped 6 rows"):
        read(table(f"{NAMES},inst", ["A", '"', '"', '"'] * 2))


@pytest.mark.parametrize("write", ["to_string", "to_csv"])
@pytest.mark.parametrize("rows", [slice(None), slice(3, None)])
def test_an_unnamed_index_is_not_the_time(write, rows):
    frame = pd.DataFrame({"mjd": JD - 2400000.5, "rv": VELOCITY, "rv_err": ERROR})[rows]
    rv = read(frame.to_string() if write == "to_string" else frame.to_csv(sep=" "), units="m/s")
    assert_read(rv, rows)
    assert rv.meta["tables"][0]["unused_columns"] == ["column 0"]


def test_an_empty_column_of_instruments_costs_no_row():
    assert_read(read(table(f"{NAMES},instrument", [""] * 8)))


def test_serval_and_the_rvbank_give_their_most_corrected_velocities():
    raw = (VELOCITY + 9, ERROR / 2)
    serval = table("BJD,RV,E_RV,RVC,E_RVC,AVC,E_AVC", *raw, VELOCITY, ERROR, columns=(JD, *raw))
    assert_read(read(serval))
    assert_read(read(table("BJD,RVC,E_RVC,RV,E_RV", *raw)))
    rvbank = read(
        table("BJD,RV_mlc_nzp,e_RV_mlc_nzp,RV_drs,e_RV_drs,CRX,f_RV", *raw, INDEX, [0] * 8)
    )
    assert_read(rvbank)
    assert rvbank.instrument.tolist() == ["HARPS-pre"] * 6 + ["HARPS-post"] * 2


def test_dace():
    error = np.where(np.arange(8) == 0, -99999, ERROR)
    columns = {"rjd": JD - 2400000, "rv": VELOCITY, "rv_err": error, "ins_name": HALVES}
    with pytest.warns(DataWarning, match="Dropped 1 row"):
        rv = read_rv(columns | {"berv": INDEX, "fwhm": INDEX, "fwhm_err": INDEX})
    assert_read(rv, slice(1, None))
    assert list(rv.activity) == ["fwhm", "fwhm_err"] and rv.instruments == ("north", "south")


def test_orbitize_gives_the_star_and_never_its_companion():
    star = (JD - 2400000.5, VELOCITY / 1e3, ERROR / 1e3, [0] * 8)
    header, position, companion = "epoch,rv,rv_err,object,sep", "57000,,,1,300\n", "57001,-9,1,1,\n"
    rv = read(table(header, [""] * 8, columns=star) + position)
    assert_read(rv)
    assert rv.meta["rejected"] == {"without a velocity": 1}
    with pytest.warns(DataWarning, match="1 of the velocities, which are a companion's"):
        assert_read(read(table(header, [""] * 8, columns=star) + companion))
    assert_read(read(table(header, [""] * 8, columns=star) + companion, star=0))
    with pytest.raises(DataError, match="no velocity of the star"):
        read(f"{header}\n{position}{companion}", units="km/s", time_format="mjd")
    packed = table("epoch,quant1,quant1_err,object,quant_type", ["rv"] * 8, columns=star)
    assert_read(read(packed + "57000,300,2,1,seppa\n"))


def test_activity_follows_its_rows(tmp_path):
    backwards = table(
        f"{NAMES},Hα index,S-index",
        INDEX[::-1],
        INDEX[::-1],
        columns=(JD[::-1], VELOCITY[::-1], ERROR[::-1]),
    )
    plain = table(NAMES, columns=(JD + 2000, VELOCITY, ERROR))
    rv = read_rv([file_of(backwards), file_of(plain)])
    assert_array_equal(rv.activity["S-index"], [*INDEX, *[np.nan] * 8])
    assert_array_equal(rv[2:5].activity["S-index"], INDEX[2:5])
    write_result(rv, tmp_path / "rv.fits")
    restored = read_result(tmp_path / "rv.fits")
    assert_array_equal(restored.activity["S-index"], rv.activity["S-index"])
    assert repr(restored) == repr(rv)


def test_a_covariance_is_not_taken_for_errors():
    with pytest.raises(DataError, match="square roots of its diagonal"):
        RadialVelocities(
            time=Time(JD, format="jd"),
            velocity=VELOCITY * u.m / u.s,
            velocity_error=np.diag(ERROR) * u.m / u.s,
        )


def written(form):
    columns = {"BJD": JD * u.d, "RV": VELOCITY / 1e3 * u.km / u.s, "e_RV": ERROR * u.m / u.s}
    text = io.StringIO()
    Table(columns | {"Inst": HALVES}).write(text, format=form)
    return text.getvalue()


MRT = (
    "Title: Invented\n" + "=" * 60 + "\nByte-by-byte Description of file: t.txt\n{rule}"
    "   Bytes Format Units   Label  Explanations\n{rule}"
    "   1-  8 F8.3   d       BJD    Barycentric Julian date minus 2450000\n"
    "   9- 14 F6.2   m/s     RV     Velocity\n"
    "  16- 19 F4.2   m/s   e_RV     Its error\n"
    "  21- 25 F5.3   ---     SHK    ? Activity\n"
    "  27- 31 A5     ---     Inst   Spectrograph (1)\n{rule}"
    "Note (1): Two sites.\n{rule}"
).format(rule="-" * 60 + "\n") + "".join(
    f"{t - 2450000:8.3f}{v:6.2f} {e:4.2f} {'0.150' if v > 0 else '':5} {name}\n"
    for t, v, e, name in zip(JD, VELOCITY, ERROR, HALVES, strict=True)
)
INDENTED_MRT = re.sub(
    r"(?m)^ +(\d+)- *(\d+)", lambda x: f"{int(x[1]) + 1:4}-{int(x[2]) + 1:3}", MRT
).replace("   2-  9 F8.3", "   1-  9 F9.3")
INDENTED_MRT = re.sub(r"(?m)^(?=\d{4}\.)", " ", INDENTED_MRT)
VIZIER_RULE = "------ -------- ------ ---- -----\n"
VIZIER_TEXT = (
    "#Table\tJ_X_1_table2:\n#---Details of Columns:\n"
    "    Name       (a6)   Star [ucd=meta.id]\n"
    "    BJD (d)    (F8.3) Date (BJD-2450000) [ucd=time.epoch]\n"
    "    RV (m/s)   (F6.2) Velocity (1) [ucd=spect.dopplerVeloc]\n"
    "    e_RV (m/s) (F4.2) Its error\n"
    "    Inst       (A5)   Spectrograph\n"
    f"{VIZIER_RULE}                RV     e_RV\nName   BJD (d)  (m/s)  (m/s Inst\n{VIZIER_RULE}"
) + "".join(
    f"12 Abc {t - 2450000:8.3f} {v:6.2f} {e:4.2f} {name}\n"
    for t, v, e, name in zip(JD, VELOCITY, ERROR, HALVES, strict=True)
)
VIZIER_TSV = (
    "#RESOURCE=yCat_1\n#Table\tJ_X_1_stars:\n#Column\tVmag\t(F4.1)\tMagnitude\t[ucd=phot.mag]\n"
    "Vmag\tPlx\nmag\tmas\n----\t---\n7.5\t21.5\n\n"
    "#Table\tJ_X_1_rv:\n#Column\tBJD\t(F9.3)\tDate (BJD-2400000)\t[ucd=time.epoch]\n"
) + table(
    "BJD,RV,e_RV,Inst\n ,m/s,m/s, \n---,--,---,----", HALVES,
    columns=(JD - 2400000, VELOCITY, ERROR), delimiter="\t",
)  # fmt: skip
IPAC_OUT_OF_LINE = (
    "\\STAR = 'x'\n|BJD|RV|e_RV|Inst|\n|double|double|double|char|\n|days|m/s|m/s||\n"
)
PUBLISHED = {
    "astropy's MRT": written("ascii.mrt"),
    "MRT": MRT,
    "MRT with a last rule": MRT + "-" * 60 + "\n(End) Nobody\n",
    "MRT with indented rows": INDENTED_MRT,
    "MRT from Windows": MRT.replace("\n", "\r\n"),
    "IPAC": written("ascii.ipac"),
    "IPAC out of line": IPAC_OUT_OF_LINE + table("", HALVES, delimiter=" "),
    "VizieR's text": VIZIER_TEXT,
    "VizieR's TSV": VIZIER_TSV,
    "VizieR's semicolons": VIZIER_TSV[: VIZIER_TSV.index("BJD\tRV")]
    + VIZIER_TSV[VIZIER_TSV.index("BJD\tRV") :].replace("\t", ";"),
}


@pytest.mark.parametrize("name", PUBLISHED)
def test_published_formats_give_their_units_and_instruments(name):
    rv = read(PUBLISHED[name])
    assert_read(rv)
    assert rv.instrument.tolist() == HALVES
    if "TSV" not in name and "semicolons" not in name:  # Those hold a second table.
        n_lines = sum(bool(line.strip()) for line in PUBLISHED[name].splitlines())
        assert 8 + sum(rv.meta["tables"][0]["other_lines"].values()) == n_lines


def test_descriptions_say_what_labels_do_not():
    assert read(MRT.replace("Inst ", "Code ")).instrument.tolist() == HALVES
    with pytest.raises(DataError, match="2 stars"):
        read(MRT.replace("Inst   Spectrograph", "ID     Star identifier"))
    with pytest.warns(DataWarning, match="named as mjd, but described as jd-2450000"):
        assert_read(read(MRT.replace("BJD ", "MJD ")))


def test_an_empty_last_column_under_a_rule():
    content = table("bjd,vrad,svrad,fwhm\n---,----,-----,", [""] * 8, delimiter="\t")
    assert read(content, units="m/s").meta["tables"][0]["unused_columns"] == ["fwhm"]


def test_null_in_a_bulk_table_is_a_missing_value():
    with pytest.warns(DataWarning, match="Dropped 1 row"):
        assert_read(read(written("ascii.ecsv").replace("0.01225", "null")), slice(1, None))


def test_what_cannot_be_read_is_named():
    latex = written("ascii.latex")
    with pytest.raises(DataError, match=r"LaTeX.*format='latex'"):
        read(latex)
    plain = Table({"jd": JD, "rv": VELOCITY, "e_rv": ERROR})
    plain.write(latex := io.StringIO(), format="latex")
    assert_read(read_rv(Table.read(latex.getvalue(), format="latex"), units="m/s"))
    with pytest.raises(DataError, match="as a CDS ReadMe does"):
        read(MRT[: MRT.index("6100.250")])
    with pytest.raises(DataError, match="Line 15 has a number outside the bytes"):
        read(MRT.replace("6100.250 12.25 1.25", "6100.250  12.25 1.25"))
    with pytest.raises(DataError, match="2 tables of velocities"):
        read(VIZIER_TSV + VIZIER_TSV)


DAMAGED = PUBLISHED | {
    "named": table(f"{NAMES},inst,Name,S", HALVES, ["HD 1"] * 8, INDEX),
    "nameless": table("", HALVES, INDEX, delimiter="  "),
    "joined": 2 * table("# BJD,RV[m/s],err[m/s]", delimiter=" "),
    "orbitize": table("epoch,rv,rv_err,object", [0] * 8),
}


@pytest.mark.filterwarnings("ignore::gaia_astrom.DataWarning", "ignore::astropy.units.UnitsWarning")
@pytest.mark.parametrize("name", DAMAGED)
def test_a_damaged_table_gives_velocities_or_a_data_error(name):
    rng, n_read = np.random.default_rng(0), 0
    marks = ["", "", " ", "\n", ",", "\t", "|", "#", '"', "-", "x", "9e99", "[1, 2]", "nan"]
    for _ in range(60):
        content = DAMAGED[name]
        for start in rng.integers(len(content), size=rng.integers(1, 4)):
            length = rng.choice([0, 1, 1, 5, 40, 400])
            content = content[:start] + rng.choice(marks) + content[start + length :]
        with suppress(DataError):
            n_read += np.isfinite(read(content, units="m/s").velocity).all()
    assert n_read


@pytest.mark.parametrize(("above", "between"), [(" ", "\t"), (" ", ","), (",", " "), ("\t", ";")])
def test_a_header_may_have_another_delimiter_than_the_rows(above, between):
    old = between.join(["# JD-2440000", "RV(km/s)", "err"])
    rows = table("", columns=(ERROR, JD, VELOCITY), delimiter=between)
    assert_read(read(f"{old}\n{above.join(['err', 'BJD', 'RV[m/s]'])}\n{rows}"))


def test_uneven_gaps_do_not_join_a_number_to_the_next_cell():
    rows = table("", [f"{x} north" for x in INDEX], delimiter="    ")
    assert_read(read(f"bjd vrad    svrad    sindex    site\n{rows}", units="m/s"))


@pytest.mark.parametrize("gap", ["", ",,", "-----", "#"])
def test_blocks_of_rows_do_not_share_a_zero_point_in_silence(gap):
    lines = table(NAMES).split("\n")
    content = "\n".join([*lines[:5], gap, *lines[5:]])
    with pytest.warns(DataWarning, match=r"Line 6 \(a gap\) divides the rows"):
        assert_read(read(content))
    assert_read(read(content, instrument="one"))


def test_gaps_that_part_no_instruments():
    assert_read(read(table(NAMES).replace("\n", "\n\n")))
    lines = table(f"{NAMES},star", HALVES).split("\n")
    assert_read(read("\n".join([*lines[:5], "", *lines[5:]]), star="north"), slice(4))


def test_dates_that_start_again_are_a_sign_of_joined_files():
    def in_order(rows):
        return table(NAMES, columns=(JD[rows], VELOCITY[rows], ERROR[rows]))

    with pytest.warns(DataWarning, match="start again in column 'BJD', line 6"):
        assert_read(read(in_order([0, 2, 4, 6, 1, 3, 5, 7])))
    assert_read(read(in_order([0, 1, 2, 4, 3, 5, 6, 7])))
    assert_read(read(in_order(slice(None, None, -1))))


def test_a_note_on_every_row_may_mark_the_instrument():
    with pytest.warns(DataWarning, match="'note' holds 'north', 'south'"):
        read(table(f"{NAMES},note", HALVES))
    assert_read(read(table(f"{NAMES},note", ["", "cloud", "", "moon", "", "cloud", "", ""])))


@pytest.mark.parametrize(("remark", "errors"), [("", ERROR / 1e3), ("# in km/s\n", ERROR / 10)])
def test_a_layouts_unit_is_not_used_against_the_file(remark, errors):
    content = remark + table("time,mnvel,errvel", columns=(JD, VELOCITY / 1e3, errors))
    with pytest.raises(DataError, match=r"layout of RadVel.*Pass units='km/s'"):
        read(content)
    rv = read(content, units="km/s")
    assert_allclose(rv.velocity.to_value("m/s"), VELOCITY, rtol=1e-12)


def test_one_unit_for_the_table_leaves_labelled_errors_their_own():
    assert_read(read(table("BJD,RV,err [m/s]", columns=(JD, VELOCITY / 1e3, ERROR)), units="km/s"))


def test_a_remark_on_the_origin_of_time_is_heeded():
    rows = table("bjd,vrad,svrad\n---,----,-----", columns=(JD - 2400000.5, VELOCITY, ERROR))
    content = f"# The times are MJD.\n{rows}"
    with pytest.raises(DataError, match="Pass time_format"):
        read(content, units="m/s")
    assert_read(read(content, units="m/s", time_format="mjd"))
    with pytest.warns(DataWarning, match="read as rjd, but the file says 'The times are MJD"):
        read(content, units="m/s", time_format="rjd")


def test_dates_without_their_hours_are_named():
    dates = [f"2016-03-1{day}" for day in range(8)]
    content = table("date,UT,RV [m/s],err", columns=(dates, ["23:30"] * 8, VELOCITY, ERROR))
    with pytest.warns(DataWarning, match="no time of day"):
        read(content)
