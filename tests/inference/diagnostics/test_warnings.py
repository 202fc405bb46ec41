"""The list of warnings as a whole: its codes, its order, and its page."""

import ast
import re

import numpy as np
import pytest
from helpers import ROOT, as_log, trial

import banditinf as bi
from banditinf.inference.diagnostics.warnings import GRAVITY

FRAME = trial(4000)


def codes_in(path):
    """The codes that a module yields or appends with a message, or gives to a `warn`."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        pair = []
        if isinstance(node, ast.Yield) and "arnings" in path.read_text(encoding="utf-8"):
            pair = getattr(node.value, "elts", [])
        elif isinstance(node, ast.Call) and re.search(r"\bwarn$", ast.unparse(node.func)):
            pair = node.args
        elif isinstance(node, ast.Call) and re.fullmatch(r"notes\.append", ast.unparse(node.func)):
            pair = getattr(node.args[0], "elts", [])
        texts = (part.value for part in pair[:2] if isinstance(part, ast.Constant))
        yield from (text for text in texts if re.fullmatch("[a-z][a-z_]+", str(text)))


def test_the_page_has_every_code_of_the_source_in_order_of_gravity():
    in_source = {code for path in (ROOT / "src").rglob("*.py") for code in codes_in(path)}
    assert in_source == set(GRAVITY)
    page = (ROOT / "docs" / "warnings.md").read_text(encoding="utf-8").split("## False alarms")[0]
    assert tuple(re.findall(r"^\| `(\w+)` \|", page, re.M)) == GRAVITY


def test_the_readers_warnings_take_their_place_by_gravity():
    frame = FRAME.assign(user=FRAME.user % 8, y=FRAME.y.mask(FRAME.t < 3))
    frame.attrs["reader_warnings"] = [("encoding", "Not UTF-8."), ("wrong_design", "Not it.")]
    fit = bi.estimate(as_log(frame, cluster="user", drop_missing=True))
    assert fit.warning_codes == ("wrong_design", "dropped_rows", "few_clusters", "encoding")
    assert fit.warnings[0] == "Not it."
    assert "3 rows for a missing reward" in fit.warnings[1]
    assert fit.contrast(1, 0).warnings == fit.warnings


@pytest.mark.parametrize(
    ("target", "method"),
    [
        (None, {}),
        (None, {"interval": "adjusted"}),
        (None, {"estimator": "augmented", "model": "linear"}),
        (None, {"estimator": "wcls"}),
        (bi.Logistic(), {}),
        (bi.Mean(), {"estimator": "hadad"}),
        (bi.Mean(), {"interval": "anytime", "reward_range": (0, 1)}),
        (bi.PolicyValue({"all": "uniform", "one": "arm:1"}), {}),
        *((None, {"estimator": name}) for name in ["ipw", "snipw", "dr", "aw", "cadr"]),
    ],
)
def test_a_sound_log_gets_no_warning_from_any_method(target, method):
    frame = FRAME.assign(y=1 * (FRAME.z > 0), arm=np.random.default_rng(0).integers(2, size=4000))
    roles = {"cluster": "user"} if method.get("estimator") == "wcls" else {}
    log = as_log(frame, prob_treated=0.5, context="x", in_order=True, context_free=True, **roles)
    assert bi.estimate(log, target, **method).warnings == ()


def test_a_thousand_arms_bring_no_false_alarm():
    rng = np.random.default_rng(0)
    frame = trial(50_000).assign(arm=rng.integers(1000, size=50_000), p=0.001)
    frame["rare"] = 1 * (rng.random(len(frame)) < 0.005)
    fit = bi.estimate(as_log(frame, context=["x", "rare"], in_order=True), bi.PolicyValue())
    assert fit.warnings == ()
