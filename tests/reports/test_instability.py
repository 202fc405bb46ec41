import pytest

import banditinf as bi


@pytest.mark.parametrize(
    ("analysis", "subject"),
    [({}, "arm 0"), ({"estimator": "wcls"}, "arm 1 - 0"), ({"target": "ope"}, "the policy")],
)
def test_the_figure_names_the_estimate_that_it_shows(analysis, subject):
    result = bi.study("two_point", "random", horizon=60, replications=4, workers=1, **analysis)
    assert result.plot("instability").axes[2].get_title() == f"(c) Estimate for {subject}"
