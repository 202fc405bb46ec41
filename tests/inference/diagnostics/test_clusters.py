import numpy as np
import pandas as pd


def units(sizes):
    """Half of each unit's rows have each arm."""
    user = np.repeat(np.arange(len(sizes)), sizes)
    y = np.random.default_rng(0).normal(size=len(user))
    return pd.DataFrame({"arm": np.arange(len(user)) % 2, "y": y, "p": 0.5, "user": user})


def test_uneven_clusters_count_as_kish_says(warned):
    sizes = np.array([600] + [20] * 70)
    message = warned(units(sizes), cluster="user")["few_clusters"]
    assert f"71 clusters, and they count as {sizes.sum() ** 2 / (sizes @ sizes):.0f} " in message
    assert "One holds 30%" in message
    assert "few_clusters" not in warned(units(sizes[1:]), cluster="user")


def test_adjusted_is_advised_unless_it_is_in_use(warned):
    frame = units([40] * 8)
    assert "only 8 clusters" in (message := warned(frame, cluster="user")["few_clusters"])
    assert "--interval adjusted" in message
    assert "--interval" not in warned(frame, cluster="user", interval="adjusted")["few_clusters"]
    assert warned(units([40] * 30), cluster="user", interval="adjusted") == {}


def test_a_trait_of_few_clusters_is_named(warned):
    frame = units([20] * 100).eval("rare = 1 * (user < 3)")
    message = warned(frame, cluster="user", context="rare")["few_clusters"]
    assert "count as 3 for arm '0', term 'rare'" in message


def test_an_arm_in_one_cluster(warned):
    frame = units([20] * 50).eval("arm = 1 * (user == 0)")
    assert "arm '1'" in warned(frame, cluster="user")["one_cluster"]
