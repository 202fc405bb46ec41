import re
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from banditinf.reports.collecting import CELL
from banditinf.reports.verdict import off_cells, verdict


def cells(covered, replications=400):
    table = pd.DataFrame({"coverage": np.divide(covered, replications), "level": 0.95})
    rest = dict.fromkeys([*CELL, "t", "coverage_se", "failed"], 0)
    return table.assign(**rest, replications=replications)


def test_one_cell_is_off_just_where_the_binomial_test_says():
    for covered in (0, 370, 371, 380, 388, 389, 400):
        tail = min(stats.binom.cdf(covered, 400, 0.95), stats.binom.sf(covered - 1, 400, 0.95))
        assert len(off_cells(cells([covered]))) == (tail <= 0.025)


def test_many_sound_cells_raise_no_alarm_but_a_bad_one_among_them_does():
    sound = list(stats.binom.ppf((np.arange(200) + 0.5) / 200, 400, 0.95))
    assert "within Monte Carlo error" in verdict(cells(sound)).title
    answer = verdict(cells([400, *sound, 350, 340]))
    assert answer.title.endswith("is too low in 2 and too high in 1 of 203 cells")
    assert list(answer.table.coverage) == [0.85, 0.875, 1]


def test_the_page_opens_with_its_answer_and_links_to_what_follows(cli):
    cli("run -m checkpoints=[3] horizon=3 replications=60 study.figures=[] out=r")
    cli("report r")
    page = Path("r/report/index.html").read_text()
    assert re.search(r"</h1>\s*<section[^>]*>\s*<p[^>]*>[^<]*is too low in 3 of 3 cells", page)
    assert re.findall(r'href="#(.*?)"', page) == re.findall(r'<h3 id="(.*?)"', page) != []
    assert len(pd.read_csv("r/report/off_level.csv")) == 3
