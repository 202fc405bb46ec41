"""The KEY=VALUE words of `analyze`, which mean what they mean in `run`."""

import argparse
from typing import Any

from banditinf.catalog import Catalog
from banditinf.errors import SettingError

Settings = dict[str, dict[str, Any]]
"""For "estimator" and "target", the option's name and keys, if any of its keys was set."""

_SAME_AS_FLAGS = ("estimator", "target", "interval", "model", "bread")
_GROUPS = ("estimator", "target")


def read(args: argparse.Namespace) -> tuple[Catalog, Settings]:
    """The options of `--config-dir`, and the settings of the estimator and the target.

    A word such as `interval=adjusted` sets its flag in `args`. Only the words about the policy
    are left in `args.overrides`.
    """
    words: dict[str, list[str]] = {group: [] for group in (*_GROUPS, "policy")}
    for word in args.overrides:
        key, equals, value = word.partition("=")
        group = key.lstrip("+").partition(".")[0]
        if not equals or not (key in _SAME_AS_FLAGS or group in words):
            raise SettingError(
                f"unknown argument {word!r}. Join a flag's values with commas, as in --context "
                "age,site, and quote any spaces. A setting is policy=NAME, policy.KEY=VALUE, "
                "estimator.KEY=VALUE or target.KEY=VALUE."
            )
        if key in _SAME_AS_FLAGS:
            _set_flag(args, key, value)
        else:
            words[group].append(word)
    args.overrides = words.pop("policy")
    if args.config_dir is None and not any(words.values()):
        return Catalog(), {}
    from banditinf.cli.configs import open_catalog  # Loads Hydra.

    catalog = open_catalog(args.config_dir)
    return catalog, {
        group: _compose(group, getattr(args, group), own, catalog)
        for group, own in words.items()
        if own
    }


def _set_flag(args: argparse.Namespace, flag: str, value: str) -> None:
    if getattr(args, flag) not in (None, value):
        raise SettingError(
            f"{flag} is given twice, as {getattr(args, flag)} and {value}. Give one."
        )
    setattr(args, flag, value)


def _compose(group: str, name: str | None, words: list[str], catalog: Catalog) -> dict[str, Any]:
    from banditinf.cli.configs import compose_all

    if name is None:
        raise SettingError(f"{words[0]} needs --{group} NAME too.")
    [point] = compose_all([f"{group}={name}", *words], False, catalog)
    return dict(point.config[group])
