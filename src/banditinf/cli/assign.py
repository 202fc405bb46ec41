"""Assign the next batch of a running experiment.

FILE is the log so far, or its counts with --trials. For a first batch, give --arms instead. This
prints each arm's probability. With --units or --size it also draws the arms, and writes a file that
needs only its rewards to join the log.
"""

import argparse
import io
import re
from pathlib import Path

import pandas as pd

from banditinf.cli import configs, design_flags, table_flags
from banditinf.cli.flags import group
from banditinf.cli.terminal import as_json, inform, warn
from banditinf.errors import DataError, SettingError
from banditinf.inference.results.text_table import text_table
from banditinf.policies.base import Policy
from banditinf.tables.files import read_table
from banditinf.tables.missing import MissingCodes
from banditinf.tables.table import Table
from banditinf.text import counted
from banditinf.trials.next_batch import Experiment, fresh_seed
from banditinf.trials.units import units_of

EXAMPLES = """
  banditinf assign --arms A,B,C --batch wave policy=exploration --size 100 --out wave1.csv
  banditinf assign so_far.csv --action arm --reward y policy=exploration
  banditinf assign so_far.csv --action arm --reward y --batch wave policy=exploration \\
      --units next.csv --seed 7 --out wave4.csv"""

_SETTING = re.compile(r"\+*policy[\w.]*=")
_SUFFIXES = (".csv", ".tsv", ".parquet")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "overrides",
        nargs="*",
        metavar="FILE policy=NAME",
        help="the log so far, and the design; policy.KEY=VALUE changes its settings",
    )
    configs.add_config_dir(parser)
    add = group(parser, "the next batch")
    add("--units", "FILE", "a row for each unit, with its contexts if the policy uses them")
    add("--size", "N", "or just the number of units", type=int)
    add("--seed", "N", "for the draws (default: one is chosen and printed)", type=int)
    add("--out", "FILE", "the .csv, .tsv or .parquet file to write; it must not exist", type=Path)
    add("--format", "FORMAT", "json (default) or table", choices=["json", "table"], default="json")
    table_flags.add_arguments(parser)


def main(args: argparse.Namespace) -> int:
    file = next((word for word in args.overrides if not _SETTING.match(word)), None)
    words = [word for word in args.overrides if word is not file]
    if (policy := design_flags.policy_from(words, configs.open_catalog(args.config_dir))) is None:
        raise SettingError("assign needs the design, as in policy=exploration.")
    _check_output(args)
    experiment = _experiment(args, file, policy)
    units = units_of(args.units and _read_units(args.units), args.size)
    probabilities = experiment.probabilities(units)
    same_for_all = (probabilities == probabilities[0]).all()
    means = probabilities[0] if same_for_all else probabilities.mean(axis=0)
    result = {
        "probabilities": dict(zip(experiment.log.arms, means.tolist(), strict=True)),
        "rounds": experiment.rounds,
        "waiting": experiment.waiting,
    }
    if units is not None:
        seed = fresh_seed() if args.seed is None else args.seed
        _write(args.out, experiment.draw(units, probabilities, seed))
        result |= {"units": len(units), "seed": seed, "out": str(args.out)}
        inform(f"Wrote {counted(len(units), 'unit')} to {args.out}, drawn with --seed {seed}.")
    table = pd.DataFrame({"arm": experiment.log.arms, "probability": means})
    print(as_json(result) if args.format == "json" else text_table(table))
    return 0


def _experiment(args: argparse.Namespace, file: str | None, policy: Policy) -> Experiment:
    if file is None:
        args.action, args.reward = args.action or "arm", args.reward or "reward"
        roles = table_flags.roles(args, pd.DataFrame(), propensity_optional=True)
        return Experiment.before_first_batch(policy, roles)
    frame = read_table(file, args.sheet)
    roles = table_flags.roles(args, frame, propensity_optional=True)
    table = Table(frame, missing=MissingCodes(roles.missing))
    experiment = Experiment.from_table(policy, table, roles)
    assert experiment.log.origin is not None
    if count := sum(experiment.log.origin.removed.values()):
        warn(
            f"The policy learns nothing from the {counted(count, 'row')} that the flags leave out."
        )
    return experiment


def _read_units(file: str) -> pd.DataFrame:
    units = read_table(file)
    if len(units.columns) == 1:  # In a bare list of ids, the first would be taken as the header.
        name, first = (
            re.sub(r"\d+", "0", str(text)) for text in (units.columns[0], units.iat[0, 0])
        )
        if name == first:
            raise DataError(f"{file!r} has no header. Add a first line that names its column.")
    return units


def _check_output(args: argparse.Namespace) -> None:
    drawing = args.units is not None or args.size is not None
    if not drawing and (args.out is not None or args.seed is not None):
        raise SettingError("--out and --seed are for drawing arms. Give --units FILE or --size N.")
    if drawing and (args.out is None or args.out.suffix.lower() not in _SUFFIXES):
        raise SettingError("give --out a new .csv, .tsv or .parquet file for the drawn arms.")


def _write(path: Path, rows: pd.DataFrame) -> None:
    """Cells are written as they were read, so that the rows join the log."""
    content = io.BytesIO()
    rows.attrs = {}
    if (suffix := path.suffix.lower()) == ".parquet":
        rows.to_parquet(content, index=False)
    else:
        rows.to_csv(
            content, sep="\t" if suffix == ".tsv" else ",", index=False, lineterminator="\n"
        )
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        file = path.open("xb")
    except FileExistsError:
        raise SettingError(
            f"{str(path)!r} exists, and may hold arms that were already given out. Choose another "
            "--out."
        ) from None
    try:
        with file:
            file.write(content.getvalue())
    except BaseException:  # Part of a batch must not pass for all of it.
        path.unlink()
        raise
