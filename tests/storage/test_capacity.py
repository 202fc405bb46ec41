import pytest

from banditinf.storage import capacity


@pytest.mark.parametrize(
    ("line", "file"),
    [
        ("4:memory:/slurm/job/step", "memory/slurm/job/memory.limit_in_bytes"),
        ("4:cpu,memory:/docker/1f", "memory/memory.limit_in_bytes"),
        ("0::/slurm/job/step", "slurm/job/memory.max"),
        ("0::/", "memory.max"),
    ],
)
def test_a_control_group_limits_the_memory(tmp_path, monkeypatch, line, file):
    (tmp_path / "own").write_text(f"{line}\n")
    (tmp_path / file).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / file).write_text("1000000\n")
    monkeypatch.setattr(capacity, "_CGROUPS", tmp_path)
    monkeypatch.setattr(capacity, "_OWN_CGROUPS", tmp_path / "own")
    assert capacity.memory_limit() == 1_000_000


def test_slurms_memory_per_core_limits_it(monkeypatch):
    monkeypatch.setenv("SLURM_MEM_PER_CPU", "100")
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "3")
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "0")
    assert capacity.memory_limit() == 300 * 2**20
