"""Methods side by side, when they do not all estimate the same quantities."""

import pytest

import banditinf as bi

SIZE = {"horizon": 100, "replications": 6, "checkpoints": [100], "workers": 1}


@pytest.mark.parametrize(
    "estimators",
    [["unweighted", "wcls"], ["wcls", "unweighted"], ["wcls", {"name": "wcls", "numerator": 0.2}]],
)
def test_a_method_that_gives_only_contrasts_is_compared_on_them(estimators):
    result = bi.study("ms_neural", "random", estimator=estimators, **SIZE)
    first, second = result.summary.query("arm == '1 - 0' and level == 0.95")["median_width"]
    _, widths = result.plot("comparison").axes
    drawn = [ratio for line in widths.lines[:2] for ratio in line.get_xdata()]
    assert drawn == pytest.approx([1, second / first])
