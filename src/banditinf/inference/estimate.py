"""The one entry to estimation from Python."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from banditinf.catalog import Catalog
from banditinf.errors import BanditWarning, DataError, SettingError
from banditinf.inference.diagnostics.warnings import Diagnosis
from banditinf.inference.estimators.base import Estimator
from banditinf.inference.estimators.lookup import make_estimator
from banditinf.inference.intervals.lookup import make_interval
from banditinf.inference.request import Request, solve
from banditinf.inference.results.fit import Fit
from banditinf.inference.targets import Target
from banditinf.log import BanditLog, History, without_gaps

MAX_PARAMETERS = 100_000


def estimate(
    log: BanditLog,
    target: Target | None = None,
    *,
    estimator: str | Estimator = "ipwz",
    interval: str | None = None,
    model: str | None = None,
    bread: str = "weighted",
    weights: str | None = None,
    contextual: bool = True,
    floor_decay: float | None = None,
    reward_range: tuple[float, float] | None = None,
    history: History | None = None,
    numerator: float | None = None,
) -> Fit:
    """Estimate `target` from `log`. The defaults are the paper's IPW-Z and its sandwich.

    Args:
        log: From `BanditLog.from_frame` or `simulate`.
        target: By default `Projection()` if the log has a context, and otherwise `Mean()`.
        estimator: `ipwz`, `augmented`, `hadad` or `unweighted`; for a policy's value also `ipw`,
            `snipw`, `dr`, `aw` and `cadr`; for a micro-randomized trial `wcls` or `emee`. Or an
            `Estimator` of your own.
        interval: `sandwich`, `adjusted` for short logs and rare events, or `anytime` for looking
            as you go. The default is `sandwich`, and `adjusted` for `wcls` and `emee`. `anytime`
            and the estimator `hadad` assume that each arm's mean is constant over time.
        model: The outcome model: `zero`, `linear`, `tree` or `spline`. The default is `zero`,
            and `spline` for `augmented`.
        bread: `weighted`, or `marginal` to take it from all rounds' contexts.
        weights: `stablevar` or `minvar` for `aw`; `constant` or `two_point` for `hadad`.
        contextual: Whether the weights of `aw` depend on the context.
        floor_decay: α in a floor that decays as t^−α, for `two_point` weights.
        reward_range: Bounds on the rewards, known in advance, for `anytime`.
        history: For `aw` and `cadr` on a real log: a function from contexts (m, d) to the
            probabilities (T, m, K) that each round's policy gives them. A simulated log has one,
            and so has one that was read with its `policy`.
        numerator: The fixed P(treated) to which `wcls` and `emee` reweight; 0.5 by default.

    Raises:
        SettingError: The method's assumptions fail here.
        EstimationError: The log gives no estimate. Its subclasses say why.
    """
    if not isinstance(log, BanditLog):
        raise SettingError("estimate needs a BanditLog. Make one with BanditLog.from_frame.")
    if not isinstance(target, Target | None):
        raise SettingError(f"the target must be an object such as Projection(), not {target!r}.")
    log = log if history is None else replace(log, history=history)
    options = {
        "model": model,
        # A default is no choice, so it must not replace the field of an estimator of one's own.
        "bread": None if bread == "weighted" else bread,
        "weights": weights,
        "contextual": None if contextual is True else contextual,
        "floor_decay": floor_decay,
        "numerator": numerator,
    }
    chosen, name = choose_estimator(estimator, options, Catalog())
    target = chosen.default_target(log) if target is None else target
    kind = make_interval(interval or chosen.default_interval, reward_range)
    return fit_request(without_gaps(log, target.columns()), Request(target, chosen, kind, name))


def choose_estimator(
    estimator: object, options: Mapping[str, Any], catalog: Catalog, **offered: Any
) -> tuple[Estimator, str]:
    """The estimator that a name or an object stands for, with `options` set, and its name."""
    if options.get("floor_decay") is not None and options.get("weights") != "two_point":
        raise SettingError("floor_decay is only for two_point weights. Leave it out.")
    if isinstance(estimator, Estimator):
        return make_estimator(estimator, catalog, options), type(estimator).__name__.lower()
    if isinstance(estimator, type):
        raise SettingError(f"give an estimator, not its class: estimator={estimator.__name__}().")
    settings = (
        estimator if isinstance(estimator, dict) else catalog.defaults("estimator", estimator)
    )
    return make_estimator(settings, catalog, options, **offered), settings["name"]


def fit_request(log: BanditLog, request: Request) -> Fit:
    """Check `request` against `log`, and solve it. Any part that has no estimate is an error."""
    if (size := len(log.arms) * len(request.target.term_names(log))) > MAX_PARAMETERS:
        raise SettingError(f"arms times terms is {size:,}, and the limit is {MAX_PARAMETERS:,}.")
    request.check(log)
    try:
        with np.errstate(over="raise"):
            [[solution]] = solve(log, [request], [len(log)])
    except FloatingPointError:
        raise DataError("the rewards or contexts are too large to square. Rescale them.") from None
    estimates = solution.estimates
    for problem in filter(None, estimates.problems_of(estimates.quantities.combinations)):
        raise problem
    diagnosis = Diagnosis(log, request, solution)
    for _, message in diagnosis.urgent_warnings():
        warnings.warn(message, BanditWarning, stacklevel=3)
    values = estimates.quantities.combinations @ estimates.values
    return Fit(log, request, solution, diagnosis, estimates.quantities, values)
