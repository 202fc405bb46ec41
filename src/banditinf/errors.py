"""Named errors. Every message gives the cause and the fix."""


class BanditError(Exception):
    """A problem that the user can put right. The command line prints it and exits with 2."""


class SettingError(BanditError, ValueError):
    """A setting is unknown, out of range, or does not go with the others."""


class DataError(BanditError, ValueError):
    """A table is unreadable, ambiguous, or cannot be the log of a randomized experiment."""


class DivergenceError(BanditError):
    """A simulated policy stopped giving usable probabilities."""


class RunError(BanditError):
    """A run's folder is missing, damaged, incomplete, or holds another run."""


class EstimationError(BanditError):
    """This log gives no estimate. `reason` is the short form that simulations record."""

    reason = "no estimate"


class UnpulledArmError(EstimationError):
    """An arm that the target needs was never pulled."""

    reason = "arm never pulled"


class SingularMatrixError(EstimationError):
    """The Jacobian of the estimating equation has no inverse."""

    reason = "singular matrix"


class IndefiniteMatrixError(SingularMatrixError):
    """The contexts vary less than their stated measurement error alone would make them."""

    reason = "bread not positive definite"


class ConvergenceError(EstimationError):
    """Newton's method found no root."""

    reason = "no convergence"


class SeparationError(EstimationError):
    """The contexts predict some rewards perfectly, so a coefficient is infinite."""

    reason = "separation"


class BanditWarning(UserWarning):
    """The result was computed, but there is a reason to doubt it."""
