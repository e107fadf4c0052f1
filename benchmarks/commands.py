"""What a user waits for: whole commands from start to exit, in seconds of wall time and of CPU time.

    python benchmarks/commands.py [--baseline PYTHONPATH] [--repeats 3] [run[-cold]] [reproduce[-cold]]

`--baseline` names another version of the package, whose runs then alternate with ours. "Cold" is with an
empty cache of kernels. Each figure is the least of the repeats. CPU time includes ffmpeg and any workers,
and Windows does not report it.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

COMMANDS = {
    "run": ["run", "serizawa-spiral"],
    "run-cold": ["run", "serizawa-spiral"],
    "reproduce": ["reproduce"],
    "reproduce-cold": ["reproduce"],
}


def seconds(arguments: list[str], source: str, cache: Path) -> tuple[float, float]:
    """Run the command once in an empty folder, and return its wall time and its CPU time."""
    environment = os.environ | {"PYTHONPATH": source, "RD_PLANKTON_CACHE": str(cache)}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # An installed package has its bytecode.
    environment["PYTHONPYCACHEPREFIX"] = str(cache.with_name("bytecode"))
    with tempfile.TemporaryDirectory() as folder:
        before, start = os.times(), time.perf_counter()
        command = [sys.executable, "-m", "rd_plankton", *arguments]
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, check=False)
        wall, after = time.perf_counter() - start, os.times()
    if done.returncode:
        raise SystemExit(done.stderr.decode(errors="replace"))
    return wall, after.children_user + after.children_system - before.children_user - before.children_system


def compare(name: str, sources: dict[str, str], repeats: int) -> None:
    times: dict[str, list[tuple[float, float]]] = {version: [] for version in sources}
    cold = name.endswith("cold")
    with tempfile.TemporaryDirectory() as caches:
        for repeat in range(repeats + 1):  # The first fills the caches, and is the slowest.
            for version, source in sources.items():
                cache = Path(caches, f"{version}-{repeat if cold else 0}")
                times[version].append(seconds(COMMANDS[name], source, cache))
    least = {version: [min(one) for one in zip(*all_, strict=True)] for version, all_ in times.items()}
    line = "; ".join(f"{version} {wall:.1f} s ({cpu:.1f} s of CPU)" for version, (wall, cpu) in least.items())
    if "baseline" in least:
        wall, cpu = (ours / (theirs or 1) for ours, theirs in zip(*least.values(), strict=True))
        line += f"; ratio {wall:.2f} ({cpu:.2f})"
    print(f"{name}: {line}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(COMMANDS))
    parser.add_argument("--baseline")
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    sources = {"ours": str(Path(__file__).resolve().parents[1])}
    if options.baseline:
        sources["baseline"] = options.baseline
    for name in options.names:
        compare(name, sources, options.repeats)


if __name__ == "__main__":
    main()
