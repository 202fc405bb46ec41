"""Show every option of every config group."""

import argparse
from pathlib import Path

from banditinf import checks
from banditinf.cli import configs
from banditinf.inference.intervals.lookup import INTERVALS
from banditinf.studies.settings import spell

EXAMPLES = """
  banditinf list
  banditinf list policy     also shows each policy's settings"""

_KEYS = {
    **{f"interval={name}": kind.description for name, kind in INTERVALS.items()},
    "model=zero": "No outcome model",
    "model=linear": "Least squares on earlier rounds",
    "model=tree": "A regression tree on earlier rounds",
    "model=spline": "A spline on earlier rounds, shrunk towards a line",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("group", nargs="?", help="one group, to see its settings and defaults")
    configs.add_config_dir(parser)


def main(args: argparse.Namespace) -> int:
    catalog = configs.open_catalog(args.config_dir)
    groups = [checks.choice("group", args.group, configs.GROUPS)] if args.group else configs.GROUPS
    for group in groups:
        for name, path in sorted(catalog.files(group).items()):
            print(f"{f'{group}={name}':<26} {_description(path)}".rstrip())
            if args.group and group != "experiment":
                settings = list(catalog.template(group, name).items())[1:]
                print("".join(f"    {group}.{k}={spell(v)}\n" for k, v in settings), end="")
        print()
    if not args.group:
        print("\n".join(f"{option:<26} {text}" for option, text in _KEYS.items()))
    return 0


def _description(path: Path) -> str:
    """The comment that the file starts with."""
    lines = path.read_text(encoding="utf-8").splitlines()[:2]
    comments = [line[1:].strip() for line in lines if line.startswith("#")]
    return next((comment for comment in comments if not comment.startswith("@")), "")
