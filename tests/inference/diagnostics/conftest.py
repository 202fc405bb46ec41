import warnings

import pytest
from helpers import as_log

import banditinf as bi

METHOD = ("target", "estimator", "interval", "reward_range")


@pytest.fixture
def warned():
    """The messages of a fit by their codes. Options go to the log or the fit, as they belong."""

    def messages(frame, **options):
        method = {key: options.pop(key) for key in METHOD if key in options}
        with warnings.catch_warnings(action="ignore", category=bi.BanditWarning):
            fit = bi.estimate(as_log(frame, **options), **method)
        return dict(zip(fit.warning_codes, fit.warnings, strict=True))

    return messages
