import inspect
from dataclasses import fields

import numpy as np
import pytest
from helpers import as_log, trial
from numpy.testing import assert_allclose, assert_array_equal

import banditinf as bi
from banditinf.log import log_from_table
from banditinf.tables.roles import Roles, TableSettings

FRAME = trial(120)


def test_a_prefix_counts_only_its_own_clusters():
    frame = FRAME.assign(user=np.where(FRAME.t < 30, FRAME.t % 3 * 20, FRAME.user))
    head, alone = as_log(frame, cluster="user").head(30), as_log(frame[:30], cluster="user")
    assert_array_equal(head.clusters, alone.clusters)
    assert_allclose(bi.estimate(head).tidy().ci_low, bi.estimate(alone).tidy().ci_low)


def test_batches_order_the_rows_and_controls_follow_them():
    frame = FRAME.assign(wave=10 * (FRAME.t % 3))
    log, expected = as_log(frame, batch="wave", controls="z"), frame.sort_values(["wave", "t"])
    assert log.in_order
    assert_array_equal(log.batches, expected.wave // 10)
    assert_array_equal(log.controls, expected[["z"]])


def test_propensities_may_be_left_for_a_policy_to_rebuild():
    log = log_from_table(FRAME, Roles(action="arm", reward="y", propensity_optional=True))
    assert np.isnan(log.propensities).all()
    assert_array_equal(log.rewards, FRAME.y)


@pytest.mark.parametrize("setting", [field.name for field in fields(TableSettings)])
def test_each_table_setting_is_an_argument_of_from_frame(setting):
    assert setting in inspect.signature(bi.BanditLog.from_frame).parameters


def test_a_pilot_takes_the_table_flags(cli):
    FRAME.assign(site=FRAME.t % 3, y=FRAME.y.mask(FRAME.t < 5, -99)).to_csv("pilot.csv")
    table = "env.path=pilot.csv env.action=arm env.reward=y env.propensity=p env.context=[site]"
    flags = "env.categorical=[site] env.missing=-99 env.drop_missing=true"
    cli(f"run env=pilot {table} {flags} policy=random horizon=50 replications=2 out=run")
    columns = {"action": "arm", "reward": "y", "propensity": "p", "context": ["site"]}
    options = {"categorical": ["site"], "missing": [-99], "drop_missing": True}
    pilot = bi.make_environment("pilot", path="pilot.csv", **columns, **options)
    assert (len(pilot.log), pilot.terms) == (115, ("intercept", "site[1]", "site[2]"))
