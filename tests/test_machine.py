import os
import subprocess
import sys

import pytest

from rd_plankton import machine


@pytest.fixture
def system(tmp_path, monkeypatch):
    """Return a function that lays out the control groups of a machine with 64 processors."""

    def lay_out(membership, files):
        for name, text in {"own": membership, **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    monkeypatch.setattr(machine, "_CGROUPS", tmp_path)
    monkeypatch.setattr(machine, "_OWN_CGROUPS", tmp_path / "own")
    monkeypatch.setattr(machine, "_cpu_quota", machine._cpu_quota.__wrapped__)
    monkeypatch.setattr(machine, "_cgroup_memory", machine._cgroup_memory.__wrapped__)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    for name in ("CPUS_ON_NODE", "MEM_PER_NODE", "MEM_PER_CPU"):
        monkeypatch.delenv(f"SLURM_{name}", raising=False)
    return lay_out


LIMITED = {
    "a container, v2": ("0::/", {"cpu.max": "250000 100000", "memory.max": 5_000_000}),
    "a step of a job, v2": (
        "0::/slurm/job_7/step_0",
        {
            "slurm/job_7/cpu.max": "300000 100000",
            "slurm/job_7/memory.max": 5_000_000,
            "slurm/job_7/step_0/cpu.max": "max 100000",
            "slurm/job_7/step_0/memory.max": "max",
        },
    ),
    "a step of a job, v1": (
        "4:memory:/slurm/job_7/step_0\n2:cpu,cpuacct:/slurm/job_7\n1:cpuset:/other\n0::/",
        {
            "memory/slurm/job_7/memory.limit_in_bytes": 5_000_000,
            "memory/slurm/job_7/step_0/memory.limit_in_bytes": 9223372036854771712,
            "cpu,cpuacct/slurm/job_7/cpu.cfs_quota_us": 150000,
            "cpu,cpuacct/slurm/job_7/cpu.cfs_period_us": 50000,
            "cpu,cpuacct/cpu.cfs_quota_us": -1,
            "cpu,cpuacct/cpu.cfs_period_us": 100000,
        },
    ),
    "a container that sees its host's paths, v1": (
        "4:memory:/docker/abc\n2:cpu:/docker/abc",
        {
            "memory/memory.limit_in_bytes": 5_000_000,
            "cpu/cpu.cfs_quota_us": 300000,
            "cpu/cpu.cfs_period_us": 100000,
        },
    ),
}


@pytest.mark.parametrize("case", LIMITED)
def test_the_limits_of_control_groups_are_honoured(system, case):
    system(*LIMITED[case])
    assert (machine.cpu_count(), machine.memory_available()) == (3, 5e6)


def test_a_machine_without_control_groups_has_all_its_processors(system):
    assert machine.cpu_count() == 64
    assert 5e7 < machine.memory_available() < 1e15


@pytest.mark.parametrize("memory", [{"MEM_PER_NODE": "12"}, {"MEM_PER_NODE": "0", "MEM_PER_CPU": "3"}])
def test_the_allocation_of_a_slurm_job_is_honoured(system, monkeypatch, memory):
    for name, value in (memory | {"CPUS_ON_NODE": "4"}).items():
        monkeypatch.setenv(f"SLURM_{name}", value)
    assert (machine.cpu_count(), machine.memory_available()) == (4, 12 * 2**20)


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux enforces these limits.")
@pytest.mark.parametrize("flag", ["-v", "-d"])
def test_a_grid_that_cannot_fit_under_ulimit_is_refused(tmp_path, flag):
    run = "-m rd_plankton run serizawa-spiral --no-movie --set grid.cells=[9000,9000]".split()  # noqa: SIM905
    command = ["bash", "-c", f'ulimit {flag} 4000000 && exec "$@"', "-", sys.executable, *run]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 2
    assert "9,000 × 9,000 cells need about" in done.stderr
