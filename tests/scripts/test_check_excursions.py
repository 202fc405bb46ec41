import runpy

import numpy as np
from helpers import ROOT, assert_covers

SCRIPT = runpy.run_path(ROOT / "scripts" / "check_excursions.py")


def test_both_estimators_cover_with_30_users():
    frames = [SCRIPT["trial"](np.random.default_rng(seed), days=10) for seed in range(150)]
    for estimator in ("wcls", "emee"):
        assert_covers([SCRIPT["covers"](frame, estimator) for frame in frames])
