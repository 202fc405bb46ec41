from dataclasses import replace

import numpy as np
import pytest
from sklearn.linear_model import LinearRegression
from sklearn.tree import DecisionTreeRegressor

import banditinf as bi
from banditinf.inference.outcome_models.predictions import predict, stages

PEERS = {
    "linear": LinearRegression(),
    "tree": DecisionTreeRegressor(max_depth=4, min_samples_leaf=20, random_state=0),
}


@pytest.mark.parametrize("model", PEERS)
def test_each_stage_matches_a_plain_fit_by_scikit_learn(model):
    log = bi.simulate(bi.make_environment("ms_neural", theta=None, dim=3), "random", 1000)
    log = replace(log, contexts=log.contexts.round() * [1, 1, 0] + 1)  # Ties, and a constant.
    predictions = predict(log, model)
    for past, future in list(stages(1000))[-4:]:
        for arm in (0, 1):
            rows = np.flatnonzero(log.actions[past] == arm)
            peer = PEERS[model].fit(log.contexts[rows], log.rewards[rows])
            np.testing.assert_allclose(predictions[future, arm], peer.predict(log.contexts[future]))
