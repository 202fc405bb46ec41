import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from helpers import as_log
from numpy.testing import assert_allclose

import banditinf as bi


def sites(sizes):
    """In both arms, sites a, b and c have these numbers of rows."""
    site = np.tile(np.repeat(list("abc"), sizes), 2)
    y = np.random.default_rng(0).normal(size=len(site))
    return pd.DataFrame({"arm": np.repeat([0, 1], sum(sizes)), "y": y, "p": 0.5, "site": site})


@pytest.mark.parametrize(("sizes", "cell"), [([1, 60, 60], [1, 0, 0]), ([60, 1, 60], [1, 1, 0])])
def test_a_lone_row_is_as_noisy_as_the_rest_of_its_arm(sizes, cell):
    frame = sites(sizes)
    pooled = smf.ols("y ~ site", frame[frame.arm == 0]).fit().scale ** 0.5
    fit = bi.estimate(as_log(frame, context="site"), interval="adjusted").select(0).linear(cell)
    assert fit.std_errors.item() == pytest.approx(pooled, rel=1e-3)
    assert fit.cov.iloc[0, 0] == pytest.approx(pooled**2, rel=1e-3)
    assert np.ptp(fit.conf_int()) > 2 * 1.959 * pooled


def test_categories_of_six_rows_keep_hc2():
    frame = sites([6, 6, 60])
    fit = bi.estimate(as_log(frame, context="site"), interval="adjusted").select(0)
    assert_allclose(fit.std_errors, smf.ols("y ~ site", frame[frame.arm == 0]).fit().HC2_se)


def test_a_lone_count_has_poissons_variance():
    frame = sites([1, 2000, 2000])
    frame["y"] = np.random.default_rng(0).poisson(20, len(frame))
    fit = bi.estimate(as_log(frame, context="site"), bi.Poisson(), interval="adjusted")
    assert fit.std_errors.iloc[0] == pytest.approx(frame.y[0] ** -0.5, rel=0.04)
