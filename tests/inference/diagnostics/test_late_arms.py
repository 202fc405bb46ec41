import re

import numpy as np
import pandas as pd
import pytest
from helpers import as_log

import banditinf as bi


def staggered(start, stop, rounds=600):
    """Arm 2 does not run from round `start` up to `stop`, and is pulled just outside of that."""
    rng, t = np.random.default_rng(0), np.arange(rounds)
    running = 3 - ((start <= t) & (t < stop))
    arm = np.where((t == start - 1) | (t == stop), 2, rng.integers(running))
    return pd.DataFrame(
        {"arm": arm, "y": rng.integers(2, size=rounds), "p": 1 / running, "day": t // 100, "t": t}
    )


def counts(frame):
    return frame.groupby(["day", "arm", "p"]).y.agg(y="sum", n="size").reset_index()


@pytest.mark.parametrize(
    ("start", "stop", "words"),
    [
        (0, 200, "the first 200 rounds .* added late"),
        (500, 600, "the last 100 rounds .* stopped early"),
        (200, 400, "rounds 201 to 400 .* paused"),
    ],
)
@pytest.mark.parametrize("layout", ["rows", "unordered rows", "counts"])
def test_an_absence_is_located(warned, start, stop, words, layout):
    frame, roles = staggered(start, stop), {"in_order": layout == "rows"}
    if layout == "counts":
        frame, roles = counts(frame), {"trials": "n", "batch": "day"}
    found = warned(frame, **roles)
    assert next(iter(found)) == "late_arm"
    assert re.match(f"Arm '2' is absent from {words}", found["late_arm"])


def test_both_pieces_of_advice_cure_it(warned):
    assert warned(staggered(0, 200), in_order=True, where="t>=200") == {}
    assert warned(staggered(0, 200), in_order=True, arms=[0, 1]) == {}


def test_it_is_raised_in_place_of_the_warning_about_weights():
    with pytest.warns(bi.BanditWarning, match="added late") as raised:
        bi.estimate(as_log(staggered(0, 300), in_order=True))
    assert len(raised) == 1


@pytest.mark.parametrize(
    ("by", "roles"),
    [
        (["arm"], {}),
        (["day", "arm"], {"in_order": True}),
        (["day", "arm"], {"order": "day"}),
        (["day", "arm"], {"batch": "day"}),
    ],
)
def test_sorting_is_not_an_absence(warned, by, roles):
    assert warned(staggered(0, 0).sort_values(by), **roles) == {}


def test_counts_are_not_an_absence(warned):
    assert warned(counts(staggered(0, 0)), trials="n") == {}


def test_an_arm_that_the_policy_gave_up_on_is_not_absent(warned):
    frame = staggered(400, 600).assign(p=lambda f: f.p.replace(0.5, 0.495))
    frame.loc[frame.t == 599, ["arm", "p"]] = 2, 0.01
    assert "late_arm" not in warned(frame, in_order=True)
