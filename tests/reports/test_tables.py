import csv
import io
import shutil
import subprocess

import pandas as pd
import pytest

from banditinf.reports.latex import escape_latex
from banditinf.reports.tables import as_csv, as_latex


@pytest.mark.parametrize("separator", ",;\t")
def test_no_cell_is_a_formula_wherever_a_spreadsheet_splits(separator):
    labels = ["a;=1+1", "=1+1", "b\t@SUM(1)", 'c; "+1+1', "d\n-1+1", "-1", "1 - 0"]
    text = as_csv(pd.DataFrame({"n": 1, "=head": labels, "x": 0.5}))
    cells = [cell for row in csv.reader(io.StringIO(text), delimiter=separator) for cell in row]
    assert {cell for cell in cells if cell.lstrip(' "').startswith(tuple("=+-@"))} <= {"-1"}
    assert list(pd.read_csv(io.StringIO(text)).iloc[-2:, 1]) == ["-1", "1 - 0"]


def test_ordinary_labels_are_written_as_they_are():
    assert as_csv(pd.DataFrame({"arm": ["é", None], "x": [0.1, -2]})) == "arm,x\né,0.1\n,-2.0\n"


@pytest.mark.parametrize(
    ("text", "latex"),
    [
        ("Δ ≥ 5%", r"$\Delta$ $\geq$ 5\%"),
        ("µg/m²", r"$\mu$g/m\textsuperscript{2}"),
        ("Zoe\u0308_λ", r"Zo\"{e}\_$\lambda$"),
    ],
)
def test_symbols_become_commands(text, latex):
    assert escape_latex(text) == latex


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_pdflatex_sets_any_label(tmp_path):
    codes = [*range(32, 0x500), *range(0x1E00, 0x2300), 0x4E2D, 0x1F600]
    labels = ["".join(map(chr, codes[i : i + 12])) for i in range(0, len(codes), 12)]
    table = as_latex(pd.DataFrame({"Δ": ["[a]", "*", *labels]}))
    assert table.isascii()
    start = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "t.tex").write_text(start + table + r"\end{document}")
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "t.tex"], cwd=tmp_path, stdin=-3, stdout=-1
    )
    assert done.returncode == 0, done.stdout[-600:]
