"""The one entry to estimation from Python."""

import warnings
from dataclasses import replace

import numpy as np

from banditinf.errors import BanditWarning, DataError, SettingError
from banditinf.inference.diagnostics.warnings import implausible_weights
from banditinf.inference.method import Method
from banditinf.inference.results.fit import Fit
from banditinf.inference.solutions import Request, solve
from banditinf.inference.targets import Mean, Projection, Target
from banditinf.log import BanditLog, History

MAX_PARAMETERS = 100_000


def estimate(
    log: BanditLog,
    target: Target | None = None,
    *,
    estimator: str = "ipwz",
    interval: str = "sandwich",
    model: str | None = None,
    bread: str = "weighted",
    weights: str | None = None,
    contextual: bool = True,
    floor_decay: float | None = None,
    reward_range: tuple[float, float] | None = None,
    history: History | None = None,
) -> Fit:
    """Estimate `target` from `log`. The defaults are the paper's IPW-Z and its sandwich.

    Args:
        target: By default `Projection()` if the log has a context, and otherwise `Mean()`.
        estimator: `ipwz`, `augmented`, `hadad` or `unweighted`; for a policy's value also `ipw`,
            `snipw`, `dr`, `aw` and `cadr`.
        interval: `sandwich`, `adjusted` for short logs, or `anytime` for looking as you go.
        model: The outcome model: `zero`, `linear`, `tree` or `spline`. The default is `zero`,
            and `spline` for `augmented`.
        bread: `weighted`, or `marginal` to take it from all rounds' contexts.
        weights: `stablevar` or `minvar` for `aw`; `constant` or `two_point` for `hadad`.
        contextual: Whether the weights of `aw` depend on the context.
        floor_decay: α in a floor that decays as t^−α, for `two_point` weights.
        reward_range: Bounds on the rewards, known in advance, for `anytime`.
        history: For `aw` and `cadr` on a real log: a function from contexts (m, d) to the
            probabilities (T, m, K) that each round's policy gives them. Simulated logs have one.

    Raises:
        SettingError: The method's assumptions fail here.
        EstimationError: The log gives no estimate. Its subclasses say why.
    """
    if not isinstance(log, BanditLog):
        raise SettingError("estimate needs a BanditLog. Make one with BanditLog.from_frame.")
    target = default_target(log) if target is None else target
    if not isinstance(target, Target):
        raise SettingError(f"the target must be an object such as Projection(), not {target!r}.")
    if floor_decay is not None and weights != "two_point":
        raise SettingError("floor_decay is only for two_point weights. Leave it out.")
    log = log if history is None else replace(log, history=history)
    method = Method.of(
        estimator, interval, model, bread, weights, contextual, floor_decay, reward_range
    )
    if (size := len(log.arms) * len(target.term_names(log))) > MAX_PARAMETERS:
        raise SettingError(f"arms times terms is {size:,}, and the limit is {MAX_PARAMETERS:,}.")
    method.check(target, log)
    request = Request(target, method)
    try:
        with np.errstate(over="raise"):
            [[solution]] = solve(log, [request], [len(log)])
    except FloatingPointError:
        raise DataError("the rewards or contexts are too large to square. Rescale them.") from None
    for problem in filter(None, solution.problems_of(solution.quantities.combinations)):
        raise problem
    if log.origin is not None:
        # Too grave to wait until someone reads `fit.warnings`.
        for message in implausible_weights(log, request, solution):
            warnings.warn(message, BanditWarning, stacklevel=2)
    estimates = solution.quantities.combinations @ solution.values
    return Fit(log, request, solution, solution.quantities, estimates)


def default_target(log: BanditLog) -> Target:
    return Projection() if set(log.terms) - {"intercept"} else Mean()
