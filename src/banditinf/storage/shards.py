"""Splitting a run's replications among jobs."""

from collections.abc import Iterable
from typing import NamedTuple

from banditinf import checks
from banditinf.errors import SettingError


class Shard(NamedTuple):
    """One of `total` consecutive stretches of replications, counted from 0."""

    number: int
    total: int

    @classmethod
    def of(cls, shard: object, shards: object) -> "Shard":
        """From the settings `shard` and `shards`."""
        number = checks.whole("shard", shard, least=0)
        if shards is None or number >= (total := checks.whole("shards", shards)):
            raise SettingError(
                f"shard={shard} needs shards=N with N above it: shards count from 0, as in "
                "shard=0 shards=8."
            )
        return cls(number, total)

    def among(self, replications: int) -> range:
        start, stop = (replications * n // self.total for n in (self.number, self.number + 1))
        return range(start, stop)


def name_shards(missing: Iterable[int], replications: int, total: int) -> str:
    """`shard=1, shard=5 of shards=8`: those that hold the `missing` replications."""
    gaps = set(missing)
    late = [n for n in range(total) if not gaps.isdisjoint(Shard(n, total).among(replications))]
    return f"{', '.join(f'shard={n}' for n in late)} of shards={total}"
