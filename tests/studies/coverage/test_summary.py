import numpy as np
from numpy.testing import assert_allclose
from scipy import stats

from banditinf.studies.coverage.summary import proportion_se


def test_a_share_of_0_or_1_still_has_an_error_and_the_others_keep_the_binomial_one():
    shares = np.arange(41) / 40
    errors = proportion_se(shares, 40)
    assert_allclose(errors[1:-1], stats.binom.std(40, shares[1:-1]) / 40)
    assert_allclose(errors[[0, -1]], 1 / 41)
