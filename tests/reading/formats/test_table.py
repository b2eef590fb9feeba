"""Text tables, written as numpy, pandas, R, MATLAB and spreadsheets write them."""

import csv
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from subpulse_widgets.core.errors import DataError
from subpulse_widgets.reading.loading import load

VALUES = (3 * np.random.default_rng(0).normal(size=(20, 12))).round(3)
VALUES[2, 3] = -1234.5
FRAME = pd.DataFrame(VALUES)
NAMED = FRAME.add_prefix("bin").rename_axis("pulse")
R_FRAME = pd.DataFrame(VALUES, [str(n + 1) for n in range(20)], [f"V{n + 1}" for n in range(12)])
LONG = FRAME.stack().rename_axis(["pulse", "bin"]).rename("value").reset_index()
BARE = {"index": False, "header": False}
PLAIN = FRAME.to_csv(**BARE)
DEGREES = -3 + 0.5 * np.arange(12)


def savetxt(values, **options):
    text = io.StringIO()
    np.savetxt(text, values, **options)
    return text.getvalue()


def blocks(heading, row="{1}   {2}\n", numbers=range(20)):
    rows = ("".join(row.format(n, b, value) for b, value in enumerate(VALUES[n])) for n in numbers)
    return "".join(heading.format(n) + block for n, block in zip(numbers, rows, strict=True))


def with_line(text, number, change):
    lines = text.splitlines()
    lines[number - 1] = change(lines[number - 1])
    return "\n".join(lines) + "\n"


@pytest.fixture
def load_text(tmp_path):
    def load_text(text, encoding="utf-8", **options):
        (tmp_path / "table").write_bytes(text.encode(encoding))
        return load(tmp_path / "table", **options)

    return load_text


ORDINARY = {
    "numpy": savetxt(VALUES),
    "numpy header and footer": savetxt(VALUES, delimiter=",", header="B0809+74\n20 12", footer="end"),
    "numpy index": savetxt(np.c_[np.arange(20), VALUES]),
    "numpy bin numbers": savetxt(np.r_[[np.arange(12)], VALUES], fmt="%g"),
    "shape line": "20 12\n" + savetxt(VALUES),
    "gnuplot matrix": savetxt(np.c_[np.r_[12, 1:21], np.r_[[np.arange(12)], VALUES]], fmt="%g"),
    "pandas": FRAME.to_csv(),
    "pandas no index": FRAME.to_csv(index=False),
    "pandas no header": FRAME.to_csv(header=False),
    "pandas spaces": FRAME.to_csv(sep=" "),
    "pandas tabs": FRAME.rename_axis("pulse").to_csv(sep="\t"),
    "pandas saved twice": pd.read_csv(io.StringIO(FRAME.to_csv())).to_csv(),
    "pandas printed": FRAME.to_string(),
    "pandas printed with index name": FRAME.rename_axis("pulse").to_string(),
    "pandas sorted by value": FRAME.sort_values(3).to_csv(),
    "pandas columns sorted as text": NAMED.sort_index(axis=1).to_csv(),
    "pandas time stamps": FRAME.set_index(pd.date_range("2020-01-01", periods=20, freq="s")).to_csv(),
    "pandas two indices": NAMED.set_index(
        pd.Index(59000 + np.arange(20) / 1e5, name="MJD"), append=True
    ).to_csv(),
    "pandas transposed": FRAME.T.add_prefix("pulse_").to_csv(),
    "row labels": FRAME.rename(index="pulse {}".format).to_csv(index_label="name"),
    "remarks column": NAMED.assign(remark=["fine", ""] * 10).to_csv(),
    "R write.csv": R_FRAME.to_csv(quoting=csv.QUOTE_NONNUMERIC),
    "R write.csv2": R_FRAME.to_csv(quoting=csv.QUOTE_NONNUMERIC, sep=";").replace(".", ","),
    "R write.table": R_FRAME.to_csv(quoting=csv.QUOTE_NONNUMERIC, sep=" ", index_label=False),
    "R melt": R_FRAME.rename_axis("Var1").melt(ignore_index=False, var_name="bin").to_csv(),
    "MATLAB save -ascii": savetxt(VALUES, fmt="%16.7e", delimiter="", header="pulses", comments="% "),
    "MATLAB writetable": FRAME.rename(columns=lambda n: f"Var{n + 1}").to_csv(index=False),
    "MATLAB rows": savetxt(VALUES, newline=";\n"),
    "Fortran": savetxt(VALUES, fmt="%14.6E").replace("E", "D"),
    "Excel titles": "Observation 7,,,\nExported,2020-01-01 10:00,,\n,,,\n" + NAMED.to_csv() + ",,,\n,,,\n",
    "Excel offset": ",,,\n" + "".join(f",,{line},,\n" for line in PLAIN.splitlines()),
    "Excel units": with_line(NAMED.to_csv(), 1, lambda line: f"sep=,\n{line}\n-{',Jy' * 12}\n-{',-' * 12}"),
    "Excel letters": FRAME.set_axis(list("ABCDEFGHIJKL"), axis=1).to_csv(index=False),
    "Excel thousands": FRAME.map("{:,.3f}".format).to_csv(**BARE),
    "Excel German": FRAME.map("{:_.3f}".format).to_csv(sep=";").replace(".", ",").replace("_", "."),
    "Excel French": FRAME.map("{:_.3f}".format).to_csv(sep="\t").replace(".", ",").replace("_", "\u202f"),
    "quoted decimal commas": FRAME.to_csv(decimal=",", **BARE),
    "spaces and decimal commas": savetxt(VALUES).replace(".", ","),
    "comma and space": savetxt(VALUES, delimiter=", "),
    "aligned with tabs": savetxt(VALUES, delimiter="\t\t"),
    "tabs among spaces": savetxt(VALUES, fmt="%g\t" + "%g " * 11),
    "Markdown": "".join(
        f"| {line} |\n" for line in NAMED.to_csv(sep="|").replace("\n", "\n---|---\n", 1).splitlines()
    ),
    "typographic minus": PLAIN.replace("-", "−"),
    "comments and blank lines": with_line(PLAIN, 5, lambda line: f"\n# half way\n  \n{line}  # bright"),
    "header repeated": NAMED[:9].to_csv() + NAMED[9:].to_csv(),
    "long": LONG.to_csv(index=False),
    "long with index": LONG.to_csv(),
    "long bare": LONG.to_csv(**BARE),
    "long numbered columns": LONG.set_axis(range(3), axis=1).to_csv(),
    "long numpy": savetxt(LONG + np.array([1, 1, 0])),
    "long reordered and shuffled": LONG[["value", "bin", "pulse"]].sample(frac=1, random_state=0).to_csv(),
    "long commented names": savetxt(LONG[["bin", "pulse", "value"]], header="bin pulse flux", delimiter=","),
    "long with errors": LONG.assign(error=VALUES.ravel() ** 2).to_csv(sep=";", decimal=",", index=False),
    "long Stokes": LONG.assign(Q=1 - LONG.value).rename(columns={"value": "I"}).to_csv(index=False),
    "long for gnuplot": blocks("\n", "{0} {1} {2}\n"),
    "pdv without its header": blocks("", "{0} 0 {1} {2}\n"),
    "blocks": "name 0809+74\nsumchan no\n" + blocks("#pulse {}\n"),
    "blocks with plain headings": blocks("Pulse {}\n", "{1},{2}\n"),
    "blocks with blank lines": blocks("\n\n"),
    "blocks with nothing between": blocks(""),
    "blocks of values alone": blocks("# pulse {}\n", "{2}\n"),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("style", ORDINARY)
def test_ordinary_tables_need_no_options(load_text, style):
    stack = load_text(ORDINARY[style])
    assert_allclose(stack, VALUES)
    assert stack.longitude_assumed == 1
    assert "sorted by value" in style or "notes" not in stack.attrs


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(
    shape=st.tuples(st.integers(5, 30), st.integers(5, 30)),
    marks=st.sampled_from([",.", "\t.", "\t,", ";.", ";,", " .", " ,"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "mac-roman"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    title=st.sampled_from(["", "Nançay, 3 août 2016\n\n", "# 1 2 3\n", "DM = 5.75; 112 MHz\n"]),
    form=st.sampled_from(["%.2f", "%.6e", "%g", "%.0f"]),
    switches=st.tuples(*[st.booleans()] * 4),
    seed=st.integers(0, 10**6),
)
def test_any_mixture_of_habits(
    tmp_path_factory, shape, marks, encoding, line_end, title, form, switches, seed
):
    index, header, transpose, long = switches
    values = np.char.mod(form, 40 * np.random.default_rng(seed).normal(size=shape)).astype(float) + 0.0
    frame = pd.DataFrame(values.T if transpose else values)
    frame = frame.stack().reset_index().set_axis(range(3), axis=1) if long else frame
    frame = frame.add_prefix("V") if long else frame
    text = frame.to_csv(sep=marks[0], decimal=marks[1], index=index, header=header, float_format=form)
    path = tmp_path_factory.getbasetemp() / "habits.txt"
    path.write_bytes((title + text).replace("\n", line_end).encode(encoding))
    assert_array_equal(load(path, transpose=transpose), values)


@pytest.mark.parametrize("encoding", ["cp1251", "koi8-r", "shift-jis", "utf-16"])
def test_titles_in_other_scripts(load_text, encoding):
    assert_array_equal(load_text("Пущино, пульсар\n" + PLAIN, encoding), VALUES)


@pytest.mark.parametrize(
    "values",
    [np.arange(60).reshape(6, 10), np.eye(9), np.random.default_rng(0).poisson(2, (40, 8)), np.ones((9, 9))],
)
def test_whole_numbers_are_not_mistaken_for_labels(load_text, values):
    assert_array_equal(load_text(savetxt(values, fmt="%d", delimiter=",")), values)


@pytest.mark.parametrize("options", [{}, {"sep": " ", "decimal": ",", "float_format": "%.3f"}, BARE])
def test_a_climbing_baseline_is_not_mistaken_for_labels(load_text, options):
    values = (400 + np.arange(20)[:, None] + np.sin(VALUES) / 5).round(3)
    assert_array_equal(load_text(pd.DataFrame(values).to_csv(**options)), values)


@pytest.mark.parametrize("mark", ["", "NaN", "NA", "n/a", "#N/A", "#DIV/0!", "--", "-inf"])
def test_missing_values_stay_where_they_are(load_text, mark):
    holes = np.zeros(VALUES.shape, bool)
    holes[0, 0] = holes[4, 0] = holes[7, 5] = holes[19, 11] = True
    stack = load_text(FRAME.mask(holes).to_csv(na_rep=mark, **BARE))
    assert_array_equal(np.isfinite(stack), ~holes)
    assert_array_equal(stack.values[~holes], VALUES[~holes])


@pytest.mark.parametrize(
    "text",
    [
        FRAME.drop([5, 6]).to_csv(),
        FRAME.drop([5, 6]).reindex(range(20)).to_csv(),
        FRAME.drop([5, 6]).reindex(range(20)).to_csv(na_rep="nan", **BARE),
        NAMED.drop([5, 6]).reset_index().to_csv(),
        FRAME.set_index(pd.Index(0.714 * np.arange(20), name="time (s)")).iloc[np.r_[:5, 7:20]].to_csv(),
        FRAME.drop([5, 6]).T.add_prefix("pulse ").to_csv(),
        LONG[~LONG.pulse.isin([5, 6])].to_csv(**BARE),
        blocks("#pulse {}\n", numbers=np.r_[:5, 7:20]),
    ],
    ids=range(8),
)
def test_missing_pulses_keep_their_place(load_text, text):
    stack = load_text(text)
    assert_array_equal(np.flatnonzero(stack.flagged), [5, 6])
    assert_array_equal(stack.dropna("pulse"), np.delete(VALUES, [5, 6], axis=0))


@pytest.mark.parametrize(
    "text",
    [
        FRAME.set_axis([f"{d} deg" for d in DEGREES], axis=1).to_csv(),
        FRAME.T.set_index(pd.Index(DEGREES, name="Longitude (deg)")).to_csv(),
        FRAME.T.set_index(pd.Index(DEGREES / 360, name="phase")).to_csv(),
        LONG.assign(longitude=DEGREES[LONG.bin]).to_csv(),
        "# bin width (deg): 0.5\n" + PLAIN,
        "period 2,0\ntay 2,7777778\n" + FRAME.to_csv(sep="\t", decimal=",", **BARE),
    ],
    ids=range(6),
)
def test_a_stated_longitude_scale_is_used(load_text, text):
    stack = load_text(text)
    assert_array_equal(stack, VALUES)
    assert_allclose(np.diff(stack.longitude), 0.5)
    assert stack.longitude_assumed == 0
    assert "replaces the file's 0.5" in load_text(text, bin_width=2).notes


def test_the_preamble_gives_name_period_and_orientation(load_text):
    text = "name 1133+16\nPeriod = 714 ms\nnumpuls 20\nnumpointwin 12\n" + savetxt(VALUES.T)
    stack = load_text(text)
    assert_array_equal(stack, VALUES)
    assert (stack.source, stack.period) == ("1133+16", 0.714)
    assert stack.equals(load_text(text, transpose=True))


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (FRAME.set_axis(DEGREES, axis=1).to_csv(), r"step by 0.5, in no stated unit"),
        (NAMED.assign(snr=VALUES[:, 0] ** 2).to_csv(), "'snr', is not named like the bins"),
        (with_line(PLAIN, 4, lambda line: f",,,,,,,,,,,\n{line}"), "write NaN in them"),
        (LONG.sort_values(["bin", "pulse"]).to_csv(**BARE), "transpose=True"),
        (FRAME.set_index(np.arange(20) % 10).to_csv(), "pulse numbers repeat"),
    ],
    ids=range(5),
)
def test_a_judgement_is_noted(load_text, text, note):
    stack = load_text(text)
    assert_array_equal(stack, VALUES)
    assert note in stack.notes


@pytest.mark.parametrize(
    ("text", "option", "value", "expected"),
    [
        (savetxt(VALUES[:, :3]), "layout", "table", VALUES[:, :3]),
        (savetxt(VALUES[:, :3]), "transpose", True, VALUES[:, :3].T),
        (savetxt(np.c_[DEGREES, VALUES.T]), "transpose", True, VALUES),
        (savetxt(np.c_[DEGREES, VALUES.T]), "index", True, VALUES.T),
        ("1,7,3,4\n2,5,0,9\n3,1,8,2\n", "index", True, [[7, 3, 4], [5, 0, 9], [1, 8, 2]]),
        ("1,7,3\n2,5,0\n3,1,8\n", "index", False, [[1, 7, 3], [2, 5, 0], [3, 1, 8]]),
        ("1,234\t567\n890\t2,345\n", "decimal", ".", [[1234, 567], [890, 2345]]),
        ("1.234;567\n890;2.345\n", "decimal", ",", [[1234, 567], [890, 2345]]),
        ("007,120,033\n051,002,090\n", "decimal", ".", [[7, 120, 33], [51, 2, 90]]),
        ("2016 8 3\n" + savetxt(VALUES), "skip_rows", 1, VALUES),
        (savetxt(LONG.assign(q=-LONG.value)), "variable", 3, -VALUES),
    ],
    ids=range(11),
)
def test_an_ambiguity_names_the_argument_that_settles_it(load_text, text, option, value, expected):
    with pytest.raises(DataError, match=f"{option}="):
        load_text(text)
    assert_array_equal(load_text(text, **{option: value}), expected)


def test_options_overrule_the_guesses(load_text):
    assert_array_equal(load_text(FRAME.to_csv(index=False), header=False)[0], range(12))
    assert_array_equal(load_text(FRAME.to_csv(), index=False)[:, 0], range(20))
    assert_array_equal(load_text("9,2,7,4,1,8,3,6,5,0,11,10\n" + PLAIN, header=True)[:, 0], VALUES[:, 9])
    assert_array_equal(load_text(ORDINARY["long Stokes"], stokes="Q"), 1 - VALUES)
    assert_array_equal(load_text(ORDINARY["long bare"], transpose=True), VALUES.T)
    assert_array_equal(load_text(ORDINARY["long bare"], layout="table", index=False), LONG)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (with_line(PLAIN, 7, lambda line: line.rpartition(",")[0]), "Line 7 has 11 values.*ragged"),
        (with_line(PLAIN, 1, lambda line: line.rpartition(",")[0]), "Line 1 has 11 values.*ragged"),
        (with_line(PLAIN, 20, lambda line: line + ",1"), "Line 20 has 13 values.*ragged"),
        (with_line(PLAIN, 1, lambda line: "about " + line), "Line 1, column 1: 'about .*' is not a number"),
        (with_line(PLAIN, 9, lambda line: "receiver fault"), "Line 9, 'receiver fault', interrupts"),
        (FRAME.map(lambda v: f"({-v})" if v < 0 else v).to_csv(), r"'\(.*\)' is not a number"),
        (PLAIN.replace(".", ","), "decimal marks.*semicolons"),
        (NAMED.drop(columns="bin4").to_csv(), "bins are missing"),
        (NAMED[:0].to_csv(), "No table of numbers"),
        (LONG[:-3].to_csv(), "truncated"),
        (pd.concat([LONG, LONG]).to_csv(index=False), "occurs 2 times"),
        (blocks("", "{0} 0 {1} {2}\n{0} 1 {1} {2}\n"), "occurs 12 times"),
        (LONG[["pulse", "bin"]].to_csv(index=False), "which column holds the intensity"),
        (with_line(blocks("#pulse {}\n"), 20, lambda line: ""), "Block 2 has 11 rows"),
        ("numpuls 21\n" + blocks("#pulse {}\n"), "promises 21 pulses"),
        (savetxt(VALUES)[:-6], "truncated in its last number"),
    ],
    ids=range(16),
)
def test_damage_is_named(load_text, text, cause):
    with pytest.raises(DataError, match=cause):
        load_text(text)


@pytest.mark.parametrize(("header", "bin_width"), [("tau: 10", 30), ("tsamp 0.01", 30), ("tsamp = 8 ms", 24)])
def test_period_and_sample_time_show_which_axis_is_longitude(load_text, header, bin_width):
    for table in VALUES, VALUES.T:
        stack = load_text(f"period: 0.12\n{header}\n" + savetxt(table))
        assert_array_equal(stack, VALUES)
        assert stack.longitude[1] == pytest.approx(bin_width)


def test_a_sample_time_that_fits_neither_axis_sets_no_scale(load_text):
    stack = load_text("period: 0.12\ntsamp 0.0001\n" + savetxt(VALUES))
    assert (stack.shape, stack.longitude_assumed) == (VALUES.shape, 1)


def test_a_wrong_count_of_bins_is_a_warning_unless_pulses_may_be_cut(load_text):
    with pytest.warns(UserWarning, match="promises 15 bins, but every pulse has 12"):
        assert_array_equal(load_text("numpuls 20\nnumpointwin 15\n" + savetxt(VALUES)), VALUES)
    with pytest.raises(DataError, match="truncated"):
        load_text("numpuls 20\nnumpointwin 15\n" + savetxt(VALUES.T))
