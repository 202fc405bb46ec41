"""Valid confidence intervals from adaptive experiments, even when the reward model is wrong.

The names below are the whole public interface. Each loads on first use, so that importing this
package is instant, and analyzing a log needs neither Hydra, numba nor matplotlib.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from banditinf.api.check import check as check
    from banditinf.api.plan import plan as plan
    from banditinf.api.study import load as load, study as study
    from banditinf.environments.base import Environment as Environment
    from banditinf.environments.population import Population as Population
    from banditinf.errors import (
        BanditError as BanditError,
        BanditWarning as BanditWarning,
        ConvergenceError as ConvergenceError,
        DataError as DataError,
        DivergenceError as DivergenceError,
        EstimationError as EstimationError,
        SeparationError as SeparationError,
        SettingError as SettingError,
        SingularMatrixError as SingularMatrixError,
        UnpulledArmError as UnpulledArmError,
    )
    from banditinf.inference.estimate import estimate as estimate
    from banditinf.inference.estimates import Estimates as Estimates
    from banditinf.inference.estimators.base import Estimator as Estimator
    from banditinf.inference.results.fit import Fit as Fit
    from banditinf.inference.score import Score as Score
    from banditinf.inference.targets import (
        Logistic as Logistic,
        Mean as Mean,
        NoisyContext as NoisyContext,
        Poisson as Poisson,
        PolicyValue as PolicyValue,
        Projection as Projection,
    )
    from banditinf.jit import compiled as compiled
    from banditinf.log import BanditLog as BanditLog
    from banditinf.policies.base import Policy as Policy
    from banditinf.simulation.api import (
        make_environment as make_environment,
        make_policy as make_policy,
        simulate as simulate,
    )
    from banditinf.tables.files import read_table as read_table
    from banditinf.trials.exact_test import exact_test as exact_test
    from banditinf.trials.next_batch import assign as assign

__version__ = "0.1.0"

_NAMES = {
    "api.check": ["check"],
    "api.plan": ["plan"],
    "api.study": ["load", "study"],
    "environments.base": ["Environment"],
    "environments.population": ["Population"],
    "errors": [
        "BanditError",
        "BanditWarning",
        "ConvergenceError",
        "DataError",
        "DivergenceError",
        "EstimationError",
        "SeparationError",
        "SettingError",
        "SingularMatrixError",
        "UnpulledArmError",
    ],
    "inference.estimate": ["estimate"],
    "inference.estimates": ["Estimates"],
    "inference.estimators.base": ["Estimator"],
    "inference.results.fit": ["Fit"],
    "inference.score": ["Score"],
    "inference.targets": [
        "Logistic",
        "Mean",
        "NoisyContext",
        "Poisson",
        "PolicyValue",
        "Projection",
    ],
    "jit": ["compiled"],
    "log": ["BanditLog"],
    "policies.base": ["Policy"],
    "simulation.api": ["make_environment", "make_policy", "simulate"],
    "tables.files": ["read_table"],
    "trials.exact_test": ["exact_test"],
    "trials.next_batch": ["assign"],
}
_MODULES = {name: module for module, names in _NAMES.items() for name in names}
__all__ = sorted(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'banditinf' has no attribute {name!r}")
    return getattr(importlib.import_module(f"banditinf.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
