import runpy

import pytest
from helpers import ROOT
from scipy.stats import binom

SCRIPT = runpy.run_path(ROOT / "scripts" / "measure_warnings.py")
GRAVE = {"mean_weight", "imbalance", "late_arm", "reward_trend", "sparse_term", "few_clusters"}


def test_sound_logs_rarely_get_a_grave_warning():
    found = [each for cell in SCRIPT["SOUND"].values() for each in SCRIPT["outcomes"](cell, 5)]
    alarms = sum(bool(codes & GRAVE) for _, codes in found)
    assert alarms <= binom.isf(0.001, len(found), 0.01)


@pytest.mark.parametrize("code", SCRIPT["FAULTY"])
def test_a_faulty_log_is_rarely_wrong_without_its_warning(code):
    cells = SCRIPT["FAULTY"][code].values()
    found = [each for cell in cells for each in SCRIPT["outcomes"](cell, 8)]
    missed = sum(wrong and code not in codes for wrong, codes in found)
    assert missed <= binom.isf(0.001, len(found), 0.05)
    assert sum(code in codes for _, codes in found) > len(found) / 2
