"""A design on the command line: `policy=NAME policy.KEY=VALUE`, and its exact test.

Hydra and numba are imported only once a policy is named, so that `analyze` starts without them.
"""

import argparse
from collections.abc import Sequence
from typing import TYPE_CHECKING

from banditinf.catalog import Catalog
from banditinf.cli.flags import group
from banditinf.cli.terminal import progress
from banditinf.errors import SettingError

if TYPE_CHECKING:
    from banditinf.log import BanditLog
    from banditinf.policies.base import Policy
    from banditinf.trials.exact_test import ExactTest

_EXACT_TEST = ("draws", "seed", "workers")


def add_exact_test_arguments(parser: argparse.ArgumentParser) -> None:
    add = group(parser, "exact test (needs policy=NAME)")
    add("--exact-test", None, "test that no arm changes any reward, by playing the design again")
    add("--draws", "N", "how many times to play it (default 9999)", type=int)
    add("--seed", "N", "for those draws (default 0)", type=int)
    add("--workers", "N", "cores to use (default: all); the answer is the same", type=int)


def policy_from(words: Sequence[str], catalog: Catalog) -> "Policy | None":
    """The policy that `policy=NAME policy.KEY=VALUE` describes, or None if there are no words."""
    if not words:
        return None
    keys = [word.partition("=")[0].lstrip("+") for word in words]
    for word, key in zip(words, keys, strict=True):
        if key.partition(".")[0] != "policy" or "=" not in word:
            raise SettingError(
                f"unknown argument {word!r}. A setting is policy=NAME or policy.KEY=VALUE. Join a "
                "flag's values with commas, as in --context age,site, and quote any spaces."
            )
    if "policy" not in keys:
        raise SettingError(f"{words[0]} needs policy=NAME too. `banditinf list` shows the names.")
    from banditinf.cli import configs
    from banditinf.policies.base import Policy

    point, *others = configs.compose_all(words, True, catalog)
    if others:
        raise SettingError(
            "a log has one design, so give each setting one value. A list goes in brackets."
        )
    policy: Policy = catalog.build("policy", point.config["policy"], Policy)
    return policy


def check_exact_test(args: argparse.Namespace, policy: "Policy | None") -> None:
    """Refuse flags of the exact test that could have no effect."""
    if args.exact_test and policy is None:
        raise SettingError(
            "--exact-test plays the design again, so name it, as in policy=beta_ts --batch COL. "
            "For equal probabilities, it is policy=random."
        )
    for name in _EXACT_TEST:
        if getattr(args, name) is not None and not args.exact_test:
            raise SettingError(f"--{name} is only for --exact-test. Add that, or leave it out.")


def run_exact_test(args: argparse.Namespace, log: "BanditLog") -> "ExactTest | None":
    """The exact test of an audited log, with a progress bar, if the flags ask for it."""
    if not args.exact_test:
        return None
    from banditinf.trials.exact_test import exact_test

    given = {name: value for name in _EXACT_TEST if (value := getattr(args, name)) is not None}
    return exact_test(log, **given, progress=progress)
