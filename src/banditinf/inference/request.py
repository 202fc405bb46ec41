"""A target, an estimator and an interval: checked against a log, and then solved on it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

from banditinf.errors import SettingError
from banditinf.inference.estimators.base import Estimator
from banditinf.inference.estimators.lookup import built_in_with
from banditinf.inference.estimators.shared import SharedWork
from banditinf.inference.estimators.validation import labelled
from banditinf.inference.intervals.base import Interval, Solution
from banditinf.inference.intervals.lookup import INTERVALS
from banditinf.inference.intervals.sandwich import Sandwich
from banditinf.inference.targets import Target
from banditinf.log import BanditLog


@dataclass(frozen=True)
class Request:
    """What to estimate, and how."""

    target: Target
    estimator: Estimator
    interval: Interval
    name: str
    """The estimator's name, as the user gave it."""

    def __post_init__(self) -> None:
        require_compatible(self.estimator, self.interval, self.name)

    @property
    def needs_time_order(self) -> bool:
        return self.estimator.needs_time_order or self.interval.needs_time_order

    def check(self, log: BanditLog) -> None:
        """Refuse a log on which the assumptions of any of the three fail."""
        self.target.check(log)
        self.estimator.check(self.target, log)
        self.interval.check(self.target, log)
        if log.clusters is not None:
            self._check_clusters()
        if log.control_terms and not self.estimator.allows_controls:
            raise SettingError(
                f"estimator={self.name} has no use for --controls. Leave them out, or use "
                f"{built_in_with(lambda kind: kind.allows_controls)}."
            )
        if self.needs_time_order:
            self._check_order(log)

    def labels(self, log: BanditLog) -> list[tuple[str, str]]:
        return self.estimator.quantities(self.target, log).labels

    def _check_clusters(self) -> None:
        if not self.estimator.allows_clusters:
            culprit, way_on = f"estimator={self.name}", "estimator=ipwz"
        elif not self.interval.allows_clusters:
            culprit, way_on = f"interval={self.interval.name}", "interval=adjusted"
        else:
            return
        raise SettingError(
            f"{culprit} treats every round as a new, independent unit, so it cannot allow for "
            f"clusters. Use {way_on}."
        )

    def _check_order(self, log: BanditLog) -> None:
        if log.from_counts:
            raise SettingError(
                "this method uses the order of the rounds, and --trials does not give the order "
                "within a row. Use estimator=ipwz with interval=sandwich or adjusted, or give a "
                "log with a row for each round."
            )
        if not log.in_order:
            raise SettingError(
                "this method uses earlier rounds, so it is wrong on a table sorted any other way. "
                "Give --order COL, or --in-order if the rows are already in time order."
            )


def require_compatible(estimator: Estimator, interval: Interval, name: str) -> None:
    """Refuse an interval that needs what the estimator called `name` does not provide."""
    if interval.needs not in estimator.provides:
        served = " or ".join(
            key for key, kind in INTERVALS.items() if kind.needs in estimator.provides
        )
        raise SettingError(
            f"interval={interval.name} {interval.needs_in_words}, which does not suit "
            f"estimator={name}. Use interval={served}, or "
            f"{built_in_with(lambda kind: interval.needs in kind.provides)}."
        )
    estimator.check_interval(interval.name)


def solve(
    log: BanditLog, requests: Sequence[Request], checkpoints: Sequence[int]
) -> Iterator[list[Solution]]:
    """For each request, its solution at each checkpoint. They share models and one replay."""
    work = SharedWork(log, checkpoints)
    fits = [request.estimator.fit_checkpoints(work, request.target) for request in requests]
    for request, own in zip(requests, fits, strict=True):
        solutions = []
        for fit, head in zip(own, work.heads, strict=True):
            estimates = labelled(fit, partial(request.labels, head), head, request.name)
            # An estimator that gave up has left nothing for any other interval to work on.
            gave_up = all(estimates.problems) and not estimates.equations
            interval = Sandwich() if gave_up else request.interval
            solutions.append(interval.apply(estimates, head, request.target))
        yield solutions
