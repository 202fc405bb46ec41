import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import as_log, trial

import banditinf as bi
from banditinf.inference.results.text_table import TextTable, p_value, rounded

LABELS = {0: "no_prompt", 1: "Δ 5% | *b* <i>"}
COMMAND = "analyze t.csv --action arm --reward y --propensity p --baseline no_prompt"


@pytest.fixture
def labelled(cli):
    frame = trial().assign(arm=lambda f: f.arm.map(LABELS), x=lambda f: 100 * f.x)
    frame.to_csv("t.csv")


@pytest.mark.parametrize(
    ("value", "std_error", "text"),
    [
        (0.36834, 0.06106, "0.368"),
        (-0.016814, 0.00648, "-0.0168"),
        (1.23456, 0.0996, "1.23"),
        (-0.0004, 0.15, "0.00"),
        (1234567.8, 2345.0, "1,234,600"),
        (3.14159e-12, 2e-13, "3.14e-12"),
        (0.5, 0.0, "0.5"),
        (np.nan, 1.0, ""),
    ],
)
def test_a_number_is_rounded_by_its_standard_error(value, std_error, text):
    assert rounded(value, std_error) == text


def test_p_values():
    values = [0.0, 8.4e-308, 0.00099, 0.0142, 1.0, np.nan]
    assert list(map(p_value, values)) == ["<0.001"] * 3 + ["0.014", "1.000", ""]


def test_decimal_marks_line_up(cli, labelled):
    rows = cli(f"{COMMAND} --context x").out.split("\n\n")[1].splitlines()[1:]
    assert len({tuple(mark.start() for mark in re.finditer(r"\.", row)) for row in rows}) == 1


def test_an_arms_mean_is_tested_only_for_programs(cli, labelled):
    _, *arms, contrast = cli(f"{COMMAND} --where t>=0").out.split("\n\n")[1].splitlines()
    assert [len(re.findall(r"\d\.\d", row)) for row in [*arms, contrast]] == [4, 4, 5]
    assert "removed" not in cli(f"{COMMAND} --where t>=0").out
    assert all(row["p_value"] > 0 for row in cli(f"{COMMAND} --format json").json["estimates"])
    fit = bi.estimate(as_log(trial()))
    assert "p_value" not in str(fit) + fit._repr_html_()
    assert "p_value" in str(fit.against(0))


def test_a_label_stays_text_in_markdown(cli, labelled):
    markdown = pytest.importorskip("markdown_it").MarkdownIt().enable("table")
    page = markdown.render(cli(f"{COMMAND} --format markdown").out)
    assert "<td>Δ 5% | *b* &lt;i&gt; - no_prompt</td>" in page


def test_a_label_stays_text_in_latex(cli, labelled):
    table = cli(f"{COMMAND} --context x --format latex").out
    assert r"$\Delta$ 5\% \textbar{} {*}b{*} \textless{}i\textgreater{} - no\_prompt & x" in table
    if not shutil.which("pdflatex"):
        pytest.skip("compiling the table needs pdflatex")
    preamble = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    Path("t.tex").write_text(f"{preamble}\n{table}\\end{{document}}", encoding="utf-8")
    subprocess.run(["pdflatex", "-halt-on-error", "t.tex"], check=True, capture_output=True)


def test_a_column_shares_its_decimals_unless_a_value_would_be_lost():
    table = pd.DataFrame({"even": [0.5, 0.25, 0.98765], "uneven": [0.5, 0.25, 0.0004]})
    even, uneven = (column.cells for column in TextTable.of(table).columns)
    assert (even, uneven) == (["0.500", "0.250", "0.988"], ["0.5", "0.25", "0.0004"])


def test_the_joint_test_is_not_lost_beside_a_csv(cli, labelled):
    [line] = re.findall("Joint test.*", cli(COMMAND).out)
    result = cli(f"{COMMAND} --format csv")
    assert line in result.err
    assert "Joint" not in result.out


@pytest.mark.parametrize("terms", ["", "--context x"])
def test_a_test_is_called_chi_squared_only_if_its_p_value_is(cli, labelled, terms):
    command = f"{COMMAND} {terms} --where t<60"
    assert "chi-squared = " in cli(command).out
    adjusted = cli(f"{command} --interval adjusted").out
    assert re.search(r"Wald statistic = \S+ on \d df, small-sample p", adjusted)
