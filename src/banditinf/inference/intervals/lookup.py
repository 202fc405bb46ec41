"""Intervals by name."""

from banditinf import checks
from banditinf.inference.intervals.adjusted import Adjusted
from banditinf.inference.intervals.anytime import Anytime
from banditinf.inference.intervals.base import Interval
from banditinf.inference.intervals.sandwich import Sandwich

INTERVALS: dict[str, type[Interval]] = {kind.name: kind for kind in (Sandwich, Adjusted, Anytime)}


def make_interval(name: object, reward_range: object = None) -> Interval:
    bounds = None if reward_range is None else checks.bounds("reward_range", reward_range)
    return INTERVALS[checks.choice("interval", name, INTERVALS)](bounds)
