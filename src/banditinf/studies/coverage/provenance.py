"""Recording what makes a result, so that one from other code is never taken for current."""

import ast
import hashlib
import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from importlib.util import resolve_name
from pathlib import Path
from types import ModuleType

import numpy as np

from banditinf import __version__
from banditinf.storage.provenance import Provenance
from banditinf.studies.analysis.bound import BoundAnalysis
from banditinf.studies.analysis.results import ReplicationResults
from banditinf.studies.runs.stored import StoredRun
from banditinf.studies.workers.packing import is_users_file

_SAMPLE_ROWS = 20


def provenances(run: StoredRun, analyses: Sequence[BoundAnalysis]) -> list[Provenance]:
    """What results made now would record. The analyses must share their checkpoints."""
    samples = list(map(_sample, run.analyze(analyses, range(1))))
    found = []
    for bound, sample in zip(analyses, samples, strict=True):
        analysis, options = bound.analysis, run.users_options(bound.analysis)
        # An estimator that draws unseeded random numbers never gives the same sample twice.
        is_random = options and _sample(run.analyze([bound], range(1))[0]) != sample
        modules = [run.catalog.factory(*option).__module__ for option in options]
        found.append(
            Provenance(
                run=run.folder.manifest["id"],
                analysis=analysis.name,
                settings=analysis.as_config(),
                version=__version__,
                notes=run.notes,
                revision=analysis.revision,
                code=source_digest(modules),
                sample=[] if is_random else sample,
            )
        )
    return found


def source_digest(modules: Sequence[str]) -> str:
    """A digest of loaded modules, and of the user's other files that they import.

    Comments and layout do not count. Nor do banditinf, Python's library and other packages.
    """
    sources: dict[str, str] = {}
    waiting = list(modules)
    while waiting:
        module = sys.modules.get(name := waiting.pop())
        if module is None or name in sources or not _is_users(module, name in modules):
            continue
        with suppress(OSError, SyntaxError, ValueError):  # Such as a compiled extension.
            tree = ast.parse(Path(str(module.__file__)).read_bytes())
            sources[name] = ast.unparse(tree)
            waiting += _imports(tree, module)
    return hashlib.sha256(repr(sorted(sources.items())).encode()).hexdigest()[:16]


def _sample(results: ReplicationResults) -> list[float]:
    numbers = np.array([results.estimates, results.std_errors, results.highs[-1]])
    return list(np.nan_to_num(numbers[:, 0, -1, :_SAMPLE_ROWS], posinf=0).ravel().tolist())


def _is_users(module: ModuleType, is_named: bool) -> bool:
    """A module that a YAML file names counts even if it is installed."""
    file = getattr(module, "__file__", None)
    if not file or module.__name__.partition(".")[0] == "banditinf":
        return False
    return is_named or is_users_file(Path(file))


def _imports(tree: ast.AST, module: ModuleType) -> Iterator[str]:
    """Every name that may be a module which `module` imports."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            with suppress(ImportError):
                base = resolve_name("." * node.level + (node.module or ""), module.__package__)
                yield from (base, *(f"{base}.{alias.name}" for alias in node.names))
