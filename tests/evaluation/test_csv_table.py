import csv
import io
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from arsm_openmdao.evaluation.earlier_data.csv._table import read_csv_columns
from arsm_openmdao.evaluation.earlier_data.csv._text import MAX_CSV_BYTES
from arsm_openmdao.problem._choices import Choices

ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
finite = st.floats(allow_nan=False, allow_infinity=False)


def read(content, required=("h",), optional=("f",)):
    path = Path("runs.csv")
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_csv_columns(path, required, optional)


def as_lists(table):
    return {label: values.tolist() for label, values in table.values.items()}


@given(
    numbers=st.lists(st.tuples(finite, finite, finite), min_size=1, max_size=5),
    order=st.permutations(range(4)),
    encoding=st.sampled_from(ENCODINGS),
    separator=st.sampled_from(",;\t"),
    decimal_mark=st.sampled_from(".,"),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    title=st.sampled_from([[], [["Runs of May; by h, then x"], []]]),
    spelling=st.sampled_from([str, str.upper, " {} ".format, "'{}".format]),
)
def test_every_way_of_saving_reads_the_same(
    numbers, order, encoding, separator, decimal_mark, newline, quoting, title, spelling
):
    labels = ["höhe", "x[0]", "wing.drag"]
    rows = [[*map(spelling, labels), "note"]]
    rows += [[*(f"{n:.17e}".replace(".", decimal_mark) for n in row), 'a "b"; c, é'] for row in numbers]
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, lineterminator=newline, quoting=quoting)
    writer.writerows(title + [[row[column] for column in order] for row in rows])

    table = read(text.getvalue().encode(encoding), labels[:2], labels[2:])

    assert_array_equal(np.column_stack([table.values[label] for label in labels]), numbers)
    assert table.rows == [len(title) + 2 + index for index in range(len(numbers))]
    assert not table.failed.any()


@given(finite, st.sampled_from(["{!r}", "{:.3f}", "{:g}", "{:+.8E}"]))
def test_numbers_read_as_python_reads_them(number, layout):
    cell = layout.format(number)
    assert read(f"h,f\n{cell},1").values["h"][0] == float(cell)


@given(st.binary(max_size=40) | st.text('01.,;"eD-+# \t\r\nhf', max_size=40).map(str.encode))
def test_any_content_gives_a_sound_table_or_a_message(body):
    try:
        table = read(b"h,f\n" + body)
    except ValueError as error:
        assert str(error).startswith("runs.csv")
    else:
        assert np.isfinite(table.values["h"]).all()
        assert len(table.values["f"]) == len(table.failed) == len(table.rows)


@pytest.mark.parametrize(
    ("cell", "number"),
    [
        ("1.0D+03", 1000),
        ("1,5d-1", 0.15),
        ("1.0-103", 1e-103),
        ("-.25+101", -0.25e101),
        ("\u22122.5e\u22121", -0.25),
        ('"3."', 3),
        ("'-4", -4),
        ("0,125", 0.125),
        ("1,234E+02", 123.4),
        ("1.234,5", 1234.5),
        ("1,234,567", 1234567),
        ("1\u202f234,5", 1234.5),
    ],
)
def test_spellings_of_a_number(cell, number):
    assert read(f"h;f\n{cell};1").values["h"][0] == number


@pytest.mark.parametrize(
    ("content", "h"),
    [
        ("h;f\n1,234;0,5", 1.234),
        ("h;f\n1.234;0,5", 1234),
        ("h;f\n1.234;0.5", 1.234),
        ('h,f\n"1,234",0.5', 1234),
        ("h,f\n1.234,5", 1.234),
        ("h;f\n1,234;0.5\n0,5;0.5", 1.234),
        ("h\n1,5", 1.5),
    ],
)
def test_the_rest_of_the_file_settles_the_decimal_mark(content, h):
    assert read(content).values["h"][0] == h


@pytest.mark.parametrize(
    "content",
    [
        "sep=;\nh;f\n1;2",
        "sep=:\nh:f\n1:2",
        "# h, f\n1, 2\n",
        "h,f,\n1,2\n",
        "h,f\n1,2,\n",
        ",h,f\n0,1,2\n",
        "h,f\n1,2\nh,f\n\x1a",
        "h[0],F [0]\n1,2",
        "H,h,f,h [mm],note,note\n9,1,2,9,a,b",
        "f,made by Ann\nh,f\n1,2",
        "Here are h, f:\n```csv\nh,f\n1,2\n```\nPlot them by\n```\nplot(h, 3)\n```",
        "Runs\n\n| h | **f** |\n|-|-|\n| 1 | 2 |\n\nThat is all.\n```\nccx -i beam\n```",
        "\uff48\uff0c\uff46\n\uff11\uff0c\uff12\uff0e\uff10",
        "#  h   f\n  1.0  2.0",
        "run,h,f\n7,1,2\nMean,1,2\nTotal:,1,2",
        "h,f,note\n1,[2.]",
    ],
)
def test_layouts(content):
    assert as_lists(read(content)) == {"h": [1], "f": [2]}


def test_rows_are_numbered_as_in_the_file():
    assert read('Title\n\nh,f,note\n1,2,"two\nlines"\n,,\n\n3,4,\n').rows == [4, 8]


def test_exact_case_wins():
    assert as_lists(read("T,t\n1,2", ["t"], ["T"])) == {"t": [2], "T": [1]}
    assert as_lists(read("t\n2", ["t"], ["T"])) == {"t": [2]}


def test_first_element_matches_a_scalar_only_when_it_is_the_only_one():
    assert as_lists(read("x\n1", ["x[0]"])) == {"x[0]": [1]}
    assert as_lists(read("h,f[0],f[1]\n1,2,3")) == {"h": [1]}
    assert as_lists(read("h,f\n1,2", optional=["f[0]", "f[1]"])) == {"h": [1]}


def test_a_label_may_be_both_required_and_optional():
    assert as_lists(read("h\n1", ["h"], ["h"])) == {"h": [1]}


@pytest.mark.parametrize(("label", "encoding"), [("масса", "cp1251"), ("tloušťka", "cp1250")])
def test_the_labels_choose_the_code_page(label, encoding):
    assert read(f"h;{label}\n1;2".encode(encoding), optional=[label]).values[label][0] == 2


def test_a_stray_byte_does_not_spoil_utf_8():
    assert read("höhe,note\n1,caf".encode() + b"\xe9", ["höhe"]).values["höhe"][0] == 1


@pytest.mark.parametrize("cell", ["NaN", "-inf", "1e999", "*****", "#N/A", "#DIV/0!", "Failed", "-1.#IND00"])
def test_a_failed_response_differs_from_an_empty_one(cell):
    table = read(f"h,f\n1,{cell}\n2,\n3,4")
    assert table.failed.tolist() == [True, False, False]
    assert_array_equal(table.values["f"], [np.nan, np.nan, 4])


def test_status_columns_mark_failures():
    assert read("h,f,Failure\n1,2,no licence\n3,4,").failed.tolist() == [True, False]
    for column, bad, good in [("status", "Diverged at 3", "2"), ("converged", "no", "?"), ("failed", "1", "0")]:
        assert read(f"h,{column}\n1,{bad}\n2,{good}").failed.tolist() == [True, False]
    rows = "".join(f"1,{word}\n" for word in ["0", "0.0", "FALSE", "no", "1", "True", "yes", ""])
    assert read("h,success\n" + rows).failed.tolist() == [True] * 4 + [False] * 4


def test_a_response_named_like_a_status_column_is_a_response():
    table = read("h,failure,success\n1,0.7,0", optional=["failure", "success"])
    assert as_lists(table) == {"h": [1], "failure": [0.7], "success": [0]}
    assert not table.failed.any()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("h;f\n1,234;5", r"row 2, column 1 \('h'\): '1,234' could be 1.234 or 1234\. Write"),
        ("h;f\n5;1.234", r"row 2, column 2 \('f'\): '1.234' could be"),
        ("h;f\n1;0.5\n1,234;0,5", "row 3, column 1 .* could be"),
        ("h,f,h\n1,2,3", "row 1: columns 1 and 3 both match 'h'"),
        ("h,f\n1,2\n3", "row 3 has 1 cells"),
        ("h,f,cost\n1,2,7\n3,8", "row 3 has 2 cells"),
        ("h,f\n1,5,2", "row 2 has 3 cells"),
        ("h,f\n1,2\n1,5,", "row 3 has 3 cells"),
        ("h [mm],f\nm,kg\n1,2", "column 1: the header gives 'h' in 'mm', and the row of units in 'm'"),
        ("height,f\n1,2", "row 1: the header has no column for 'h'; it has 'height', 'f'"),
        ("h,f\n,2", "row 2, column 1 .* an empty cell is no value for a design variable"),
        ("h,f\nnan,2", "row 2, column 1 .* 'nan' is no value for a design variable"),
        ("h,f\n1,2 mm", "row 2, column 2 .* '2 mm' is not a number"),
        ("h,f\n1,10-200", "'10-200' is not a number"),
        ("h,success\n1,maybe", "row 2, column 2 .* Write 1 or 0"),
        ('h,f,note\n1,2,"open\n3,4,\n', "row 2: a quotation mark is never closed"),
        ("h,f\n", "no rows below its header"),
        ("1,2\n3,4", "no row names any of 'h', 'f'"),
        ("", "no row names any of"),
        (b"PK\x03\x04", "Save the sheet as CSV"),
        (b"h,f\n1,2\0\0", "binary data"),
    ],
)
def test_refusals_name_the_place_and_the_cause(content, message):
    with pytest.raises(ValueError, match=rf"^runs\.csv.*{message}"):
        read(content)


def test_a_column_that_fits_two_labels_is_refused():
    with pytest.raises(ValueError, match="'Ab' could be 'ab' or 'AB'"):
        read("Ab\n1", ["ab"], ["AB"])


def test_a_missing_file_is_named():
    with pytest.raises(ValueError, match=r"absent\.csv can't be read"):
        read_csv_columns(Path("absent.csv"), ["h"], [])


def test_an_oversized_file_is_refused_unread(monkeypatch):
    with open("huge.csv", "wb") as file:
        file.truncate(MAX_CSV_BYTES + 1)
    monkeypatch.setattr(Path, "read_bytes", lambda path: pytest.fail("the file was read"))
    with pytest.raises(ValueError, match=r"huge\.csv .* over the limit"):
        read_csv_columns(Path("huge.csv"), ["h"], [])


def read_choices(cells, names, encoding="utf-8"):
    path, choices = Path("runs.csv"), Choices.of("alloy", names)
    path.write_text("alloy,f\n" + "".join(f"{cell},{i}\n" for i, cell in enumerate(cells)), encoding)
    table = read_csv_columns(path, ["alloy"], ["f"], named={"alloy": choices})
    return [choices.name_at(place) for place in table.values["alloy"]]


@pytest.mark.parametrize("names", [["XS", "STD"], ["low", "MAX"], ["half", "total"]])
def test_a_choice_that_is_named_like_a_total_is_a_run(names):
    assert read_choices(names, names) == names


def test_a_last_row_is_a_statistic_only_if_its_numbers_say_so():
    runs = "case,h,f\nnominal,2.5,7.5\nwindy,3.5,6.5\nmax,4.5,1.5\n"
    expected = {"h": [2.5, 3.5, 4.5], "f": [7.5, 6.5, 1.5]}
    assert as_lists(read(runs)) == as_lists(read(runs + "Mean,3.5,5.17\nMax,4.5,7.5\nTotal,10.5,15.5\n")) == expected


@pytest.mark.parametrize(
    ("encoding", "names"),
    [("cp1251", ["чугун", "бронза"]), ("cp1250", ["żeliwo", "brąz"]), ("cp932", ["鋳鉄", "青銅"])],
)
def test_the_choices_tell_the_code_page(encoding, names):
    assert read_choices(names, names, encoding) == names


def test_a_choice_is_known_by_how_it_reads():
    cells = ["'+30", "30", "grey\xa0 iron", "be\u0301ton", "\uff21\uff13\uff16", "Ti\u20136Al"]
    names = ["+30", "30", "grey iron", "b\xe9ton", "A36", "Ti-6Al"]
    assert read_choices(cells, names) == names


@pytest.mark.parametrize(
    "header",
    ["GROUP,inputs,inputs,outputs\nVARIABLE,x,x,f\nCOMPONENT,0,1,0\n", ",x,x,f\n,0,1,\n"],
    ids=["gemseo", "pandas"],
)
def test_a_row_that_numbers_the_elements_belongs_to_the_header(header):
    table = read(header + "0,1.5,2.5,9\n1,0,1,0\n", required=["x[0]", "x[1]"])
    assert as_lists(table) == {"x[0]": [1.5, 0], "x[1]": [2.5, 1], "f": [9, 0]}


def test_a_first_run_of_zeros_is_kept():
    assert as_lists(read("name,h,f\nbaseline,0,0\n1,2,3\n")) == {"h": [0, 2], "f": [0, 3]}


@pytest.mark.parametrize(
    "log", ["a[k]\n   ~~~^^^\n```\nIndexError", "part RIB2\0\0\0", "no convergence\n" * 10_000], ids=range(3)
)
def test_a_failure_may_say_anything(log):
    table = read(f'h,failure,f\n1,,2\n3,"{log}",nan\n4,"{log}",nan\n5,,6\n')
    assert table.values["h"].tolist() == [1, 3, 4, 5] and table.failed.tolist() == [False, True, True, False]
