"""Speed and memory, as ratios to baselines that are measured in the same run.

Run it on an idle machine with `make bench`, or name some benchmarks: `bench.py simulate fit`.
To add one, mark a function `@benchmark` in any module of `scripts/benchmarks/`.
"""

import argparse
import contextlib
import importlib
import pkgutil
import tempfile

import benchmarks
from benchmarks.measuring import BENCHMARKS
from threadpoolctl import threadpool_limits


def main() -> None:
    for module in pkgutil.iter_modules(benchmarks.__path__):
        importlib.import_module(f"benchmarks.{module.name}")
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", help=f"by default, all of: {', '.join(BENCHMARKS)}")
    names = parser.parse_args().names
    if unknown := [name for name in names if name not in BENCHMARKS]:
        parser.error(f"no benchmark is called {unknown[0]}. Choose from {', '.join(BENCHMARKS)}.")
    for name in names or BENCHMARKS:
        with (
            tempfile.TemporaryDirectory() as folder,
            contextlib.chdir(folder),
            threadpool_limits(1),
        ):
            BENCHMARKS[name]()


if __name__ == "__main__":
    main()
