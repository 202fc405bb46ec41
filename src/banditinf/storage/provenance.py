"""What made a stored result. It is kept as JSON in the metadata of each Parquet file."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq


@dataclass(frozen=True)
class Provenance:
    """The defaults are for files from before a field existed."""

    run: str
    """The run's id."""
    analysis: str
    """The analysis's name."""
    settings: Mapping[str, Any]
    version: str = ""
    notes: Sequence[str] = ()
    revision: int = 0
    """How many corrections the analysis had had."""
    code: str | None = None
    """A digest of the user's own estimator and target."""
    sample: Sequence[float] = ()
    """Some results of the first replication. They show a change that `code` cannot see."""
    shards: int | None = None
    """For a part: how many shards the analysis was split into."""

    @classmethod
    def read(cls, path: Path) -> "Provenance | None":
        """None if the file is missing, damaged or not one of ours."""
        try:
            stored = json.loads(pq.read_schema(path).metadata[b"banditinf"])
            return cls(**{f.name: stored[f.name] for f in fields(cls) if f.name in stored})
        except (OSError, ValueError, KeyError, TypeError, pa.ArrowException):
            return None

    @property
    def metadata(self) -> dict[str, str]:
        return {"banditinf": json.dumps(asdict(self))}

    def matches(self, other: "Provenance | None") -> bool:
        """Whether results with the one can stand in for results with the other."""
        keys = "run", "analysis", "version", "revision"
        return (
            other is not None
            and all(getattr(self, key) == getattr(other, key) for key in keys)
            and self.has_same_code(other)
        )

    def has_same_code(self, other: "Provenance") -> bool:
        """Samples need agree only to rounding, since a cluster's processors differ."""
        if self.code != other.code or len(self.sample) != len(other.sample):
            return False
        noise = 1e-9 * np.abs(self.sample).max(initial=0)
        return bool(np.allclose(self.sample, other.sample, rtol=1e-6, atol=noise))
