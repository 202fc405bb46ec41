"""`analyze FILE` with no flags shows the columns and a command, and analyzes nothing."""

import re

import pandas as pd
import pytest
from helpers import trial

FRAME = trial(400)
NAMED = FRAME.arm.map({0: "call", 1: "sms"})


def first_step(cli, frame):
    frame.to_csv("my log.csv", index=False)
    result = cli("analyze 'my log.csv'", code=2)
    assert not result.out
    return result.err, re.search(r"^  banditinf (analyze .*)", result.err, re.MULTILINE)[1]


def test_each_column_has_its_kind_and_a_few_values(cli):
    frame = pd.DataFrame(
        {
            "site": ["north", "south\x1b[2J", "north", None],
            "when": pd.date_range("2024-03-01", periods=4),
            "n": [3, 4, 5, 6],
            "ok": [True, False] * 2,
            "blank": None,
        }
    )
    text, command = first_step(cli, frame)
    for line in [
        r"site +text +2 +1 +north, south\\x1b",
        r"when +times +4 +0 +2024-03-01, ",
        r"n +whole numbers +4 +0 +3, 4, 5, \.\.\.",
        r"ok +0 or 1 ",
        r"blank +empty ",
    ]:
        assert re.search(line, text)
    assert "guess" in text
    assert command.endswith("--action COLUMN --reward COLUMN --propensity COLUMN")


@pytest.mark.parametrize(
    ("columns", "flags"),
    [
        ({"p": FRAME.p}, "--propensity p"),
        ({"prob": 0.5}, "--propensity prob"),
        ({"p_sms": 0.5, "arm": NAMED}, "--prob-treated p_sms --treated sms"),
        ({"p0": FRAME.p0, "p1": FRAME.p1}, "--probabilities 0=p0,1=p1"),
        ({"p": 0.8, "arm": (FRAME.t % 5 > 0) * 1}, "--prob-treated p"),
        ({"p": 0.5, "y": FRAME.t % 9, "visitors": 20}, "--propensity p --trials visitors"),
    ],
)
def test_the_command_runs(cli, columns, flags):
    _, command = first_step(cli, FRAME[["x", "arm", "y"]].assign(**columns))
    assert command == f"analyze 'my log.csv' --action arm --reward y {flags}"
    cli(command)


@pytest.mark.parametrize("name", ["n", "n_users", "total"])
def test_counts_under_a_plain_name_are_not_taken_for_single_rounds(cli, name):
    counts = pd.DataFrame({"arm": ["a", "b"] * 2, name: [50, 52, 47, 55], "propensity": 0.5})
    assert first_step(cli, counts.assign(y=[5, 9, 4, 12]))[1].endswith(f"--trials {name}")
    for rewards in ([0, 1, 1, 0], [5, 90, 4, 12]):
        assert "--trials" not in first_step(cli, counts.assign(y=rewards))[1]
