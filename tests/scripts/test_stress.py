import runpy

import pytest
from helpers import ROOT


@pytest.fixture
def stress(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "scripts")
    return runpy.run_path(ROOT / "scripts" / "stress.py")


@pytest.mark.parametrize(
    "name",
    [
        "Clicks at 1%, floor 0.01: a contrast",
        "Joint test, 9 terms, 20 clusters",
        "Leader of 8 arms, all at 0.874",
        "A category with about 4 rows in an arm",
    ],
)
def test_adjusted_holds_where_the_default_fails(stress, name):
    result = stress["measure"](stress["CELLS"][name]._replace(warning=None), 80)
    assert result.holds
    assert result.usual_wrong > 0.14  # Which is more than `holds` allows.


def test_every_log_can_be_drawn_and_has_its_row_in_the_docs(stress):
    page = (ROOT / "docs" / "choosing.md").read_text(encoding="utf-8")
    for name, cell in stress["CELLS"].items():
        assert f"| {name} |" in page
        assert stress["measure"](cell, 1).wrong in (0, 1)
