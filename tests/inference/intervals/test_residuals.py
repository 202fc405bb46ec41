import numpy as np
from helpers import as_log, trial

import banditinf as bi


def test_a_small_categorys_interval_does_not_depend_on_the_order_of_the_rows():
    frame = trial().assign(rare=lambda f: f.t % 40 > 0)
    shuffles = (as_log(frame.sample(frac=1, random_state=i), context="rare") for i in range(12))
    bounds = [bi.estimate(log, interval="adjusted").conf_int() for log in shuffles]
    assert np.ptp(bounds, axis=0).max() < 1e-9
