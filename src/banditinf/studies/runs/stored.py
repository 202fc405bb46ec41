"""A stored run, opened for analysis. Its code is rebuilt only if needed, and only by name."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from banditinf.arrays import Matrix
from banditinf.catalog import FILE_SETTINGS, Catalog
from banditinf.environments.base import Environment
from banditinf.errors import EstimationError, RunError, SettingError
from banditinf.log import BanditLog, log_columns
from banditinf.simulation.simulator import Simulator, generator
from banditinf.storage.logs import checksum
from banditinf.storage.runs import MANIFEST, RunFolder, damaged_manifest
from banditinf.studies.analysis.bound import BoundAnalysis
from banditinf.studies.runs.simulate import fingerprint
from banditinf.studies.settings import Analysis, Config, Design, describe


@dataclass(frozen=True, eq=False)
class StoredRun:
    folder: RunFolder
    catalog: Catalog
    design: Design
    analyses: tuple[Analysis, ...]
    """Those that the run was configured with."""

    @classmethod
    def open(cls, path: Path, catalog: Catalog) -> "StoredRun":
        folder = RunFolder.open(path)
        config = folder.manifest["config"]
        try:
            design, analyses = Design.of(config), tuple(map(Analysis.of, config["analyses"]))
        except (KeyError, TypeError, SettingError):
            raise damaged_manifest(path / MANIFEST) from None
        folder.require_complete()
        return cls(folder, catalog, design, analyses)

    @property
    def config(self) -> Config:
        return dict(self.folder.manifest["config"])

    @property
    def notes(self) -> list[str]:
        return list(self.folder.manifest["population"]["notes"])

    @property
    def resimulates(self) -> bool:
        return self.design.kept < self.design.replications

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
        again = simulator.play(self.design.seed, 0)
        same = fingerprint(again) == self.folder.manifest["fingerprint"]
        if same and self.design.kept and self.resimulates:
            kept = self.folder.read_columns(0)
            same = checksum(log_columns(again).values()) == checksum(kept.values())
        if not same:
            raise self._changed("simulating its first log again does not reproduce it exactly")
        return simulator

    def log(self, replication: int) -> BanditLog:
        if replication < self.design.kept:
            return self.folder.read_log(replication)
        return self.simulator.play(self.design.seed, replication)

    def question(self, analysis: Analysis) -> BoundAnalysis:
        error = self.folder.manifest["population"]["error_covariance"]
        error = None if error is None else np.array(error, float)
        analysis.rounds(self.design.horizon)
        return BoundAnalysis(analysis, self.design.policy, error, self.catalog, self._sample)

    def truth(self, question: BoundAnalysis) -> Matrix:
        """The true value of each of the question's rows."""
        name = describe(question.analysis.target)
        if (parameters := self.folder.manifest["population"]["truths"].get(name)) is None:
            parameters = true_parameters(question, self.environment)
        return question.truth(np.array(parameters))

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


def true_parameters(question: BoundAnalysis, environment: Environment) -> Matrix:
    try:
        return environment.population().truth(question.request.target, environment.term_names)
    except EstimationError as error:
        raise SettingError(
            f"target={question.analysis.target['name']} has no true value here: {error}"
        ) from None
