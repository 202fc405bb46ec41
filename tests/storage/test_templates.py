import zlib
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import banditinf as bi
from banditinf.storage import logs
from banditinf.storage.templates import Template


@pytest.mark.parametrize(("rounds", "dim"), [(1, 1), (300, 140), (140_000, 1)])
def test_a_filled_template_is_the_file_that_pyarrow_writes(tmp_path, monkeypatch, rounds, dim):
    contexts = np.random.default_rng(0).random((rounds, dim))
    log = replace(
        bi.simulate("nc_gaussian", "random", rounds), contexts=contexts, terms=("x",) * dim
    )
    logs.write_log(tmp_path / "first", log, "run/11")
    with monkeypatch.context() as patch:
        patch.setattr(logs, "_write_parquet", None)  # The second log must not need it.
        logs.write_log(tmp_path / "filled", log, "run/12")
    monkeypatch.setattr(logs, "_LARGEST_TEMPLATE", 0)
    logs.write_log(tmp_path / "plain", log, "run/12")
    assert (tmp_path / "filled").read_bytes() == (tmp_path / "plain").read_bytes()
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "filled"), log.to_frame())


@pytest.mark.parametrize(
    "encode",
    [
        lambda parts: b"|".join(parts[::-1]),
        lambda parts: b"|".join(parts[:1]),
        lambda parts: zlib.compress(b"|".join(parts)),
        lambda parts: b"|".join([*parts, zlib.crc32(parts[0]).to_bytes(4)]),
    ],
)
def test_a_writer_that_does_more_than_copy_has_no_template(encode):
    assert Template.learn(b"|".join, [8, 8])
    assert Template.learn(encode, [8, 8]) is None
