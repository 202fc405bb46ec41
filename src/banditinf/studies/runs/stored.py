"""A stored run, opened for analysis. Its code is rebuilt only if needed, and only by name."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from banditinf.arrays import Matrix
from banditinf.catalog import FILE_SETTINGS, Catalog
from banditinf.environments.base import Environment
from banditinf.errors import EstimationError, RunError, SettingError
from banditinf.log import BanditLog
from banditinf.simulation.simulator import Simulator, generator
from banditinf.storage.runs import MANIFEST, RunFolder, damaged_manifest
from banditinf.studies.analysis.bound import BoundAnalysis
from banditinf.studies.analysis.evaluator import Evaluator
from banditinf.studies.analysis.results import ReplicationResults
from banditinf.studies.runs.reproduction import reproduces
from banditinf.studies.settings import Analysis, Config, Design, describe
from banditinf.studies.workers.pool import Workers


@dataclass(frozen=True, eq=False)
class StoredRun:
    folder: RunFolder
    catalog: Catalog
    design: Design
    analyses: tuple[Analysis, ...]
    """Those that the run was configured with."""
    readable: range
    """The replications whose logs are read. Any other is simulated again."""

    @classmethod
    def open(cls, path: Path, catalog: Catalog, readable: range | None = None) -> "StoredRun":
        """Open a complete run. A shard gives its own logs as `readable`, and needs no others."""
        folder = RunFolder.open(path, catalog.config_dir)
        config = folder.manifest["config"]
        try:
            design, analyses = Design.of(config), tuple(map(Analysis.of, config["analyses"]))
        except (KeyError, TypeError, SettingError):
            raise damaged_manifest(path / MANIFEST) from None
        if readable is None:
            folder.require_complete()
        readable = range(design.kept) if readable is None else readable
        return cls(folder, catalog, design, analyses, readable)

    @property
    def config(self) -> Config:
        return dict(self.folder.manifest["config"])

    @property
    def notes(self) -> list[str]:
        return list(self.folder.manifest["population"]["notes"])

    @property
    def resimulates(self) -> bool:
        return len(self.readable) < self.design.replications

    @cached_property
    def environment(self) -> Environment:
        environment = self.design.environment(self.catalog)
        now = environment.population().mean_rewards
        then = self.folder.manifest["population"]["mean_rewards"]
        same_shape = len(now) == len(then) and environment.term_names == self.folder.terms
        if not (same_shape and np.allclose(now, then, rtol=1e-7, atol=1e-9)):
            raise self._changed("its environment no longer has the same mean rewards")
        if self._is_editable and not self._drew_first_log(environment):
            raise self._changed("its environment no longer draws the same contexts and rewards")
        return environment

    @cached_property
    def simulator(self) -> Simulator:
        """The run's simulator, once it has reproduced the run's first log."""
        simulator = self.design.simulator(self.catalog)
        if not reproduces(self.folder, self.design, simulator.play(self.design.seed, 0)):
            raise self._changed("simulating its first log again does not reproduce it")
        return simulator

    def log(self, replication: int) -> BanditLog:
        if replication in self.readable:
            return self.folder.read_log(replication)
        return self.simulator.play(self.design.seed, replication)

    def verify_logs(self, replications: Iterable[int], workers: Workers) -> None:
        """Check the stored ones. A sound log is the one that any stored result came from."""
        stored = [i for i in replications if i in self.readable]
        task, title = partial(_verify, self.folder, stored), f"checking {self.folder.path.name}"
        if stored:
            list(workers.map(task, range(len(stored)), title))

    def users_options(self, analysis: Analysis) -> list[tuple[str, str]]:
        """The group and the name of the analysis's target and estimator, unless built in."""
        options = [("target", analysis.target["name"]), ("estimator", analysis.estimator["name"])]
        return [option for option in options if not self.catalog.is_built_in(*option)]

    def has_code_for(self, analysis: Analysis) -> bool:
        return all(name in self.catalog.files(g) for g, name in self.users_options(analysis))

    def bind(self, analysis: Analysis) -> BoundAnalysis:
        """The analysis, built and checked for this run's logs."""
        error = self.folder.manifest["population"]["error_covariance"]
        error = None if error is None else np.array(error, float)
        analysis.rounds(self.design.horizon)
        return BoundAnalysis(analysis, self.design.policy, error, self.catalog, self._sample)

    def evaluator(self, analyses: Sequence[BoundAnalysis]) -> Evaluator:
        """For analyses that share their checkpoints."""
        simulates = self.resimulates or any(bound.needs_simulator for bound in analyses)
        checkpoints = analyses[0].analysis.rounds(self.design.horizon)
        simulator = self.simulator if simulates else None
        return Evaluator(analyses, checkpoints, self.design.seed, simulator)

    def analyze(
        self, analyses: Sequence[BoundAnalysis], replications: range
    ) -> list[ReplicationResults]:
        """The results of each of some analyses that share their checkpoints."""
        return self.evaluator(analyses)(replications, map(self.log, replications))

    def truth(self, bound: BoundAnalysis) -> Matrix:
        """The true value of each of the analysis's rows."""
        name = describe(bound.analysis.target)
        if name not in self._truths:
            self._truths[name] = true_parameters(bound, self.environment)
        return bound.truth(np.array(self._truths[name]))

    @cached_property
    def _truths(self) -> dict[str, Any]:
        return dict(self.folder.manifest["population"]["truths"])

    @cached_property
    def _sample(self) -> BanditLog:
        # The history is never called: it only says that simulations have one.
        return replace(self.log(0).head(200), history=np.ones_like)

    @property
    def _is_editable(self) -> bool:
        """Whether the environment rests on code or data that the settings do not pin down."""
        env = self.design.env
        return not self.catalog.is_built_in("env", env["name"]) or any(map(env.get, FILE_SETTINGS))

    def _drew_first_log(self, environment: Environment) -> bool:
        log = self.log(0)
        contexts, outcomes = environment.checked_draw(generator(self.design.seed, 0), len(log))
        now = np.c_[contexts, outcomes[np.arange(len(log)), log.actions]]
        then = np.c_[log.contexts, log.rewards]
        return bool(np.all(np.abs(now - then) <= 1e-9 * np.abs(then).max(axis=0)))

    def _changed(self, symptom: str) -> RunError:
        versions = ", ".join(f"{k} {v}" for k, v in self.folder.manifest["versions"].items())
        return RunError(
            f"{self.folder.path} cannot be reproduced: {symptom}. Its settings, code, data file or "
            f"packages have changed; it was made with {versions}. Restore them, or repeat the run "
            "with a new out=FOLDER."
        )


def _verify(folder: RunFolder, replications: Sequence[int], positions: range) -> None:
    for position in positions:
        folder.read_columns(replications[position])


def true_parameters(bound: BoundAnalysis, environment: Environment) -> Matrix:
    try:
        return environment.population().truth(bound.request.target, environment.term_names)
    except EstimationError as error:
        raise SettingError(
            f"target={bound.analysis.target['name']} has no true value here: {error}"
        ) from None
