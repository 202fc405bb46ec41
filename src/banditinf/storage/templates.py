"""Writing many files of one shape by filling in the blanks of a template.

Parquet's writer takes longer over a log than simulating it does. Yet the uncompressed files of one
run differ only where the values themselves lie, so the writer is needed only to make the template.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np


class Template(NamedTuple):
    """A file as fixed bytes, with a blank between each two. One part may fill several blanks."""

    fixed: list[bytes]
    blanks: list[tuple[int, slice]]
    """For each blank, the part that fills it, and which of that part's bytes."""

    @classmethod
    def learn(
        cls, encode: Callable[[Sequence[memoryview]], bytes], sizes: Sequence[int]
    ) -> "Template | None":
        """The template of `encode` for parts of these sizes, found by comparing two of its files.

        It is None unless `encode` copies the parts as they are, in order, and changes nothing else.
        """
        marks = [part % 127 + 1 for part in range(len(sizes))]  # ASCII, as a part may be text.
        empty = encode([memoryview(bytes(size)) for size in sizes])
        parts = [memoryview(bytes([mark]) * size) for mark, size in zip(marks, sizes, strict=True)]
        marked = encode(parts)
        if len(marked) != len(empty):
            return None
        differs = np.frombuffer(empty, np.uint8) != np.frombuffer(marked, np.uint8)
        edges = np.flatnonzero(np.diff(differs, prepend=False, append=False)).tolist()
        blanks, part, done = [], 0, 0
        for start, stop in zip(edges[::2], edges[1::2], strict=True):
            if part == len(sizes):
                return None
            blanks.append((part, slice(done, done := done + stop - start)))
            if done >= sizes[part]:
                part, done = part + 1, 0
        around = map(slice, [0, *edges[1::2]], [*edges[::2], None])
        template = cls([empty[span] for span in around], blanks)
        return template if part == len(sizes) and b"".join(template.fill(parts)) == marked else None

    def fill(self, parts: Sequence[memoryview]) -> Iterator[bytes | memoryview]:
        """The pieces of the file that holds these parts, each a view of plain bytes."""
        yield self.fixed[0]
        for (part, span), fixed in zip(self.blanks, self.fixed[1:], strict=True):
            yield parts[part][span]
            yield fixed
