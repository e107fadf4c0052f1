"""The processors and memory that this process may use, within the limits of a container or a batch job."""

import functools
import math
import os
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

import psutil

_CGROUPS = Path("/sys/fs/cgroup")
_OWN_CGROUPS = Path("/proc/self/cgroup")


def cpu_count() -> int:
    """Return the number of processors, within the affinity mask, cgroup quotas and a SLURM allocation."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return math.ceil(min(allowed, _cpu_quota(), _slurm("CPUS_ON_NODE")))


def memory_available() -> float:
    """Return the bytes that this process could come to hold, within cgroup, SLURM and ``ulimit`` limits."""
    process = psutil.Process()
    used = process.memory_info()
    limits = [
        psutil.virtual_memory().available + used.rss,
        _cgroup_memory(),
        2**20 * _slurm("MEM_PER_NODE"),
        2**20 * _slurm("MEM_PER_CPU") * _slurm("CPUS_ON_NODE"),
    ]
    if psutil.LINUX:
        # These two count address space, some of which is reserved without being resident.
        for resource, reserved in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
            limits.append(_limit(process.rlimit(resource)[0]) - reserved + used.rss)
    return float(min(limits))


@functools.cache
def _cpu_quota() -> float:
    quotas = [math.inf]
    for group in _cgroups("cpu"):
        words = _read(group / "cpu.max").split() or [
            _read(group / f"cpu.cfs_{n}_us") for n in ("quota", "period")
        ]
        if math.isfinite(quota := _limit(words[0])):
            quotas.append(quota / float(words[1]))
    return min(quotas)


@functools.cache
def _cgroup_memory() -> float:
    files = (group / name for group in _cgroups("memory") for name in ("memory.max", "memory.limit_in_bytes"))
    return min((_limit(_read(file)) for file in files), default=math.inf)


def _cgroups(controller: str) -> Iterator[Path]:
    """Yield the folders of this process's control group, v1 or v2, and of all the groups above it."""
    for line in _read(_OWN_CGROUPS).splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            group = PurePosixPath(path.lstrip("/"))
            yield from (_CGROUPS / controllers / folder for folder in (group, *group.parents))


def _slurm(name: str) -> float:
    """Return a limit of the job, for clusters that enforce it without control groups."""
    return _limit(os.environ.get(f"SLURM_{name}", ""))


def _limit(value: str | int) -> float:
    """Read a limit. Its absence is written in many ways: as nothing, "max", 0 or -1."""
    return (int(value) or math.inf) if str(value).isdecimal() else math.inf


def _read(file: Path) -> str:
    try:
        return file.read_text(encoding="utf-8", errors="replace").strip()
    except OSError:
        return ""
