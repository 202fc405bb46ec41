"""Speed and memory, as ratios to baselines that are measured in the same run.

Run it on an idle machine with `make bench`, or name some benchmarks: `bench.py simulate fit`.
With `--release PATH` it also times the paper's studies against that checkout.
To add one, mark a function `@benchmark` in any module of `scripts/benchmarks/`.
"""

import argparse
import contextlib
import importlib
import pkgutil
import tempfile
from functools import partial
from pathlib import Path

import benchmarks
from benchmarks.measuring import BENCHMARKS
from benchmarks.release import against_release
from threadpoolctl import threadpool_limits


def main() -> None:
    for module in pkgutil.iter_modules(benchmarks.__path__):
        importlib.import_module(f"benchmarks.{module.name}")
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", help=f"of {', '.join(BENCHMARKS)}; by default, all")
    parser.add_argument(
        "--release",
        type=Path,
        help="a checkout of an earlier release, which adds the benchmark `release`",
    )
    parser.add_argument("--size", default="", help="shrinks `release`, as in replications=100")
    args = parser.parse_args()
    if args.release:
        if not (args.release / "src" / "banditinf").is_dir():
            parser.error(f"{args.release} is not a checkout. Make one with `git worktree add`.")
        BENCHMARKS["release"] = partial(against_release, args.release.resolve(), args.size.split())
    if unknown := [name for name in args.names if name not in BENCHMARKS]:
        parser.error(
            f"no benchmark is called {unknown[0]}. Choose from {', '.join(BENCHMARKS)}. "
            "`release` needs --release PATH."
        )
    for name in args.names or BENCHMARKS:
        with (
            tempfile.TemporaryDirectory() as folder,
            contextlib.chdir(folder),
            threadpool_limits(1),
        ):
            BENCHMARKS[name]()


if __name__ == "__main__":
    main()
