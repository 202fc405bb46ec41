"""Judging from simulated behaviour whether a design's inverse propensities settle.

The paper needs each arm's inverse propensity, scaled by a deterministic rate, to converge to one
fixed function of the context. So its spread across replications, and its movement within one,
must both shrink. Each is compared with its size at a tenth of the horizon.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from banditinf.arrays import Indices, Matrix, Tensor, Vector
from banditinf.policies.base import Policy

PER_DECADE = 20  # Snapshots of the policy in a tenfold stretch of rounds.
WINDOW = 7  # Snapshots that span a doubling of t.
SHRINKS = 0.8  # The factor by which a size must fall over a tenfold stretch.
NEGLIGIBLE, MATERIAL = 0.01, 0.05  # Sizes that count as settled, and that can count as unstable.
FEWEST_ROUNDS = 10_000  # For a verdict of unstable.
FEWEST_REPLICATIONS = 30  # For any verdict.
_CAP = 2.0  # Caps a distance, so that one replication at a tiny floor cannot outweigh the rest.


class Trend(NamedTuple):
    """How one arm's spread or movement changes, from a tenth of the horizon to the horizon.

    `ratio_low` and `ratio_high` are a 90% bootstrap interval for `late` / `early`.
    """

    curve: Vector
    early: float
    late: float
    ratio_low: float
    ratio_high: float

    @property
    def shrinks(self) -> bool:
        return self.late < NEGLIGIBLE or self.ratio_high < SHRINKS

    @property
    def persists(self) -> bool:
        return self.late > MATERIAL and self.ratio_low > SHRINKS


@dataclass(frozen=True)
class ArmBehaviour:
    """How one arm's inverse propensity behaves as the rounds go on."""

    scaled: Tensor
    """Scaled inverse propensities, (replications, snapshots, probes)."""
    spread: Trend
    """A replication's distance from the median across replications."""
    movement: Trend
    """A replication's range while t doubles."""
    rate: float
    """α, where the arm's typical probability falls as t^−α."""
    worst_rate: float
    """β, the same for its smallest probability."""

    @property
    def meets_rate_conditions(self) -> bool:
        """Conditions (i) and (ii) of the paper's theorem, for power laws, with 0.03 to spare."""
        return max(self.rate, self.worst_rate) < 0.97 and 3 * self.worst_rate - 2 * self.rate < 0.97


class Verdict(NamedTuple):
    """Stable, unstable or undecided; the kind of instability, if any; and the grounds."""

    verdict: str
    kind: str | None
    reason: str


def snapshots(horizon: int) -> Indices:
    """Rounds spaced evenly on a log scale over the last three decades."""
    return np.ceil(horizon * 10 ** np.linspace(-3, 0, 3 * PER_DECADE + 1)).astype(int)


def describe_arm(inverse: Tensor, shares: Vector, rounds: Indices, policy: Policy) -> ArmBehaviour:
    """`inverse` is (replications, snapshots, probes), and `shares` weighs the probes."""
    trim = len(inverse) // 20  # The typical value is a 5% trimmed mean over replications.
    typical = np.sort(inverse @ shares, axis=0)[trim : len(inverse) - trim].mean(axis=0)
    bounded = policy.floor > 0 and policy.floor_decay == 0
    rate = 0.0 if bounded else _exponent(rounds, typical)
    worst = 0.0 if bounded else _exponent(rounds, np.quantile(inverse.max(axis=2), 0.99, axis=0))
    scaled = inverse / (typical[-WINDOW:].mean() * _relative(rounds**rate))[:, None]
    distances = np.minimum(np.abs(scaled - np.median(scaled, axis=0)), _CAP) @ shares
    windows = np.lib.stride_tricks.sliding_window_view(scaled, WINDOW, axis=1)
    ranges = np.minimum(np.ptp(windows, axis=3), _CAP) @ shares
    return ArmBehaviour(scaled, _trend(distances), _trend(ranges), rate, max(worst, rate))


def judge(arms: list[ArmBehaviour], horizon: int, policy: Policy) -> Verdict:
    """Stable if every arm's spread and movement shrink; unstable if either surely persists."""
    if len(arms[0].scaled) < FEWEST_REPLICATIONS:
        return Verdict(
            "undecided", None, f"A verdict needs at least {FEWEST_REPLICATIONS} replications."
        )
    needed = max(1000, 50 * policy.burn_in, 100 * policy.update_every)
    if horizon < needed:
        reason = (
            f"The policy has had too little time to settle. Check with horizon={needed} or more."
        )
        return Verdict("undecided", None, reason)
    if all(arm.spread.shrinks and arm.movement.shrinks for arm in arms):
        reason = (
            f"Over {horizon:,} rounds, each arm's inverse propensity settles: its spread across "
            "replications and its movement within one both shrink."
        )
        return Verdict("stable", None, reason)
    stuck = [i for i, arm in enumerate(arms) if arm.spread.persists or arm.movement.persists]
    if not stuck or horizon < FEWEST_ROUNDS:
        reason = (
            f"Over {horizon:,} rounds, the inverse propensities neither clearly settle nor clearly "
            "fail to. Check with a longer horizon, or more replications."
        )
        return Verdict("undecided", None, reason)
    worst = max(stuck, key=lambda i: arms[i].spread.late + arms[i].movement.late)
    spread, movement = arms[worst].spread, arms[worst].movement
    evidence = (
        f"From round {horizon // 10:,} to {horizon:,}, arm {worst}'s spread across replications "
        f"goes from {spread.early:.2f} to {spread.late:.2f}, and its movement within one from "
        f"{movement.early:.2f} to {movement.late:.2f}."
    )
    # Between tied arms a policy switches ever more slowly, and its movement falls a little. So a
    # replication counts as settled only if its movement falls fast, or is small beside the spread.
    if movement.ratio_high < 0.6 or movement.late < spread.late / 5:
        reason = f"Replications settle, but on several different limits. {evidence}"
        return Verdict("unstable", "several limits", reason)
    return Verdict("unstable", "switching", f"The policy keeps switching. {evidence}")


def _relative(values: Vector) -> Vector:
    return np.asarray(values / values[-WINDOW:].mean())


def _exponent(rounds: Indices, values: Vector) -> float:
    """The power of t by which `values` grow over the last decade, or 0 if they do not."""
    last = slice(-PER_DECADE - 1, None)
    if np.ptp(rounds[last]) == 0:
        return 0.0
    return max(0.0, float(np.polyfit(np.log(rounds[last]), np.log(values[last]), 1)[0]))


def _trend(sizes: Matrix) -> Trend:
    """Root mean squares over replications, in which a rare second limit still shows."""
    squares = sizes.astype(float) ** 2
    late = squares[:, -WINDOW:].mean(axis=1)
    early = squares[:, -PER_DECADE - WINDOW : -PER_DECADE].mean(axis=1)
    picks = np.random.default_rng(0).integers(len(sizes), size=(400, len(sizes)))
    ratios = np.sqrt(late[picks].mean(axis=1) / (early[picks].mean(axis=1) + 1e-300))
    low, high = np.quantile(ratios, [0.05, 0.95])
    return Trend(np.sqrt(squares.mean(axis=0)), early.mean() ** 0.5, late.mean() ** 0.5, low, high)
