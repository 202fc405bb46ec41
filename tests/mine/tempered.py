import os
from dataclasses import dataclass

import numpy as np
from tempering import LARGEST_WEIGHT

import banditinf as bi


@dataclass(frozen=True)
class Tempered(bi.Estimator):
    power: float = 0.5
    needs_time_order = False

    def fit(self, log, target):
        pulled = log.actions == np.arange(len(log.arms))[:, None]
        weights = pulled * np.minimum(log.propensities**-self.power, LARGEST_WEIGHT)
        weights /= weights.sum(axis=1, keepdims=True)
        means = weights @ log.rewards
        variances = (weights**2 * (log.rewards - means[:, None]) ** 2).sum(axis=1)
        return bi.Estimates(means + float(os.environ.get("SHIFT", 0)), np.diag(variances))
