"""No row of a text file vanishes, and each keeps its line number."""

import csv
import io
from pathlib import Path

import pandas as pd
import pytest
from helpers import as_log
from hypothesis import given, strategies as st

import banditinf as bi
from banditinf.tables.formats import delimited

pytestmark = pytest.mark.filterwarnings("error::banditinf.errors.BanditWarning")


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(notes, delimiter=","):
    """Ten rows on lines 2 to 11, with the given text in the notes of some lines."""
    rows = [[str(line % 2), notes.get(line, "fine"), str(line), "0.5"] for line in range(2, 12)]
    Path("log").write_text("\n".join(map(delimiter.join, [["arm", "note", "y", "p"], *rows])))
    return bi.read_table("log")


@pytest.mark.parametrize("delimiter", ",\t|")
@pytest.mark.parametrize(
    ("notes", "message"),
    [
        ({4: '"late', 9: '"no reply'}, "quote opens a cell on line 4.*on line 9"),
        ({4: '"late', 9: '"quoted"'}, "quote opens a cell on line 4.*on line 9"),
        ({3: '5" tall', 4: '"late'}, "quote on line 4 never closes"),
        ({11: '"late'}, "quote on line 11 never closes"),
    ],
)
def test_broken_quoting_is_refused_with_its_line(notes, message, delimiter):
    with pytest.raises(bi.DataError, match=message):
        read(notes, delimiter)


@pytest.mark.parametrize(("last", "lines"), [(9, "5 lines"), (5, "1 line ")])
def test_a_cell_that_swallows_rows_gets_a_warning(last, lines):
    with pytest.warns(bi.BanditWarning, match=f"starts on line 4 holds {lines}"):
        table = read({4: '"late', last: 'about 5"'}, "\t")
    assert [code for code, _ in as_log(table).origin.warnings] == ["swallowed_rows"]


def test_harmless_quotes_and_prose_pass_in_silence():
    notes = {3: '5" tall', 4: '"Great" app', 5: '"one, two\nthree, four, five, six\nend"'}
    table = read(notes | {6: ' "a, b"', 7: '"c, ""d"", e"'})
    assert table["y"].tolist() == list(map(str, range(2, 12)))
    assert table["note"].loc[8:9].tolist() == ["a, b", 'c, "d", e']


@given(st.lists(st.text(' ,"\nab', max_size=8), min_size=3, max_size=6), st.sampled_from([0, 1]))
def test_whatever_the_csv_module_writes_is_read_back(notes, quoting):
    writer = csv.writer(text := io.StringIO(), quoting=quoting, lineterminator="\n")
    writer.writerows([["t", "note", "z"], *([t, note, "z"] for t, note in enumerate(notes))])
    table = delimited.read_delimited(text.getvalue().encode(), [])
    assert table["note"].tolist() == notes
    assert table.index[-1] == 1 + len(notes) + "".join(notes[:-1]).count("\n")


def test_the_threaded_read_of_a_large_file_agrees(monkeypatch):
    notes = {4: '"two\nlines"'}
    expected = read(notes)
    monkeypatch.setattr(delimited, "_BLOCK", 64)
    pd.testing.assert_frame_equal(read(notes), expected)
    with pytest.raises(bi.DataError, match="line 10 has 5 fields"):
        read(notes | {9: "a,b"})


def test_a_sheet_of_notes_needs_no_choice():
    with pd.ExcelWriter("log.xlsx") as book:
        pd.DataFrame({"About": ["Exported in May"]}).to_excel(book, sheet_name="Notes", index=False)
        pd.DataFrame({"arm": ["A"], "y": [3]}).to_excel(book, sheet_name="Log", index=False)
    assert list(bi.read_table("log.xlsx")) == ["arm", "y"]


def test_a_qualtrics_workbook_has_one_more_header_row():
    rows = [["Response ID", "Message", "How many?"], ["R_1", "A", 3], ["R_2", "B", 4]]
    pd.DataFrame(rows, columns=["ResponseId", "arm", "y"]).to_excel("log.xlsx", index=False)
    assert bi.read_table("log.xlsx")["y"].to_dict() == {3: "3", 4: "4"}
