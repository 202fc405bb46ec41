"""Calling an estimator, and making sure that what it returns can be reported."""

import traceback
from collections.abc import Callable
from pathlib import Path

import numpy as np

from banditinf.errors import BanditError, EstimationError, SettingError
from banditinf.inference.arm_rows import named_arms
from banditinf.inference.equations.solved import unpulled
from banditinf.inference.estimates import Estimates, LabelledEstimates
from banditinf.inference.quantities import Quantities
from banditinf.inference.targets import Target
from banditinf.log import BanditLog
from banditinf.text import counted


class EstimatorFaultError(SettingError):
    """An estimator raised an unexpected exception, or returned what cannot be estimates."""


def labelled(
    fit: Callable[[], Estimates],
    labels: Callable[[], list[tuple[str, str]]],
    log: BanditLog,
    name: str,
) -> LabelledEstimates:
    """The result of `fit` with its `labels`, or with the reason that `log` gives no estimate."""
    try:
        result = _call(fit)
        return result if isinstance(result, LabelledEstimates) else _checked(result, labels(), log)
    except EstimationError as error:
        return LabelledEstimates.failed(Quantities.own(labels()), error)
    except EstimatorFaultError as fault:
        # Few estimators foresee an arm with no rows, which a study's first checkpoints can have.
        pulls = np.bincount(log.actions, minlength=len(log.arms))[: len(named_arms(log))]
        if not pulls.all():
            problem = unpulled(log.arms[pulls.argmin()])
            return LabelledEstimates.failed(Quantities.own(labels()), problem)
        where = f"estimator {name!r}, on {counted(len(log), 'round')},"
        raise EstimatorFaultError(f"{where} {fault}") from fault.__cause__


def _call(fit: Callable[[], Estimates]) -> Estimates:
    try:
        return fit()
    except (BanditError, FloatingPointError, MemoryError):
        raise
    except Exception as error:
        raise _fault(error) from error


def fit_of_users_estimator(
    fit: Callable[[BanditLog, Target], Estimates], log: BanditLog, target: Target
) -> Estimates:
    """Call it, and blame it for any exception but the one that says a log has no estimate."""
    try:
        # `estimate` makes an overflow an error, but in a user's code one may be harmless.
        with np.errstate(over="warn"):
            return fit(log, target)
    except (EstimationError, MemoryError):
        raise
    except BanditError as error:  # A refusal, which gives its own advice.
        raise EstimatorFaultError(f"refused the log: {error}") from error
    except Exception as error:
        raise _fault(error) from error


def _fault(error: Exception) -> EstimatorFaultError:
    # The first frame caught the error, and the next is the estimator's own `fit`.
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if frame.filename == frames[:2][-1].filename][-1]
    return EstimatorFaultError(
        f"raised {type(error).__name__}: {error} ({Path(own.filename).name}, line {own.lineno}). "
        f"{_IF_NO_ESTIMATE}"
    )


def _checked(result: object, labels: list[tuple[str, str]], log: BanditLog) -> LabelledEstimates:
    if not isinstance(result, Estimates):
        raise EstimatorFaultError(
            f"returned {type(result).__name__}. Return banditinf.Estimates(values, covariance)."
        )
    try:
        values, covariance = np.array(result.values, float), np.array(result.covariance, float)
    except (TypeError, ValueError):
        raise EstimatorFaultError("returned Estimates that are not arrays of numbers.") from None
    size = len(labels)
    # It may also have estimated the arms that were not asked for, which come last.
    sizes = {size, size // len(named_arms(log)) * len(log.arms)} if log.other_arms else {size}
    if (values.shape, covariance.shape) not in [((n,), (n, n)) for n in sizes]:
        raise EstimatorFaultError(
            f"returned values of shape {values.shape} and a covariance of shape "
            f"{covariance.shape}. This target needs the shapes ({size},) and ({size}, {size}), in "
            f"the order {', '.join(map(str, labels[:4]))}{', ...' * (size > 4)}."
        )
    values, covariance = values[:size], covariance[:size, :size]
    if (bad := ~np.isfinite(values + covariance.sum(axis=1))).any():
        raise EstimatorFaultError(
            f"returned NaN or infinity for {labels[bad.argmax()]}. {_IF_NO_ESTIMATE}"
        )
    if not _is_covariance(covariance):
        raise EstimatorFaultError(
            "returned a covariance that is not symmetric, or that gives some combination a "
            f"negative variance. {_IF_NO_ESTIMATE}"
        )
    return LabelledEstimates(values, covariance, quantities=Quantities.own(labels))


def _is_covariance(matrix: np.ndarray) -> bool:
    variances = matrix.diagonal()
    if len(matrix) == 1 or variances.min() < 0:
        return bool(variances.min() >= 0)
    scale = np.sqrt(np.where(variances > 0, variances, 1))
    correlation = matrix / np.outer(scale, scale)
    symmetric = np.abs(correlation - correlation.T).max() < 1e-4
    return bool(symmetric and np.linalg.eigvalsh(correlation)[0] > -1e-4)


_IF_NO_ESTIMATE = (
    "Correct its fit. If such a log has no estimate, raise banditinf.EstimationError there, and a "
    "study will count it as failed."
)
