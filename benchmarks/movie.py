"""Frames a second at 1080p against matplotlib's FuncAnimation, and peak memory at two lengths.

    python benchmarks/movie.py

Both draw the bundled spiral with axes, a colour bar, a title and the day, and use the same ffmpeg with the
same settings. Our time includes choosing the colour limits and laying out the frame.
"""

import contextlib
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import matplotlib
import psutil
import xarray as xr
from imageio_ffmpeg import get_ffmpeg_exe
from matplotlib.animation import FFMpegWriter, FuncAnimation
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import rd_plankton as rdp
from rd_plankton.plot.movie.encoding import H264
from rd_plankton.plot.style import colour_map

MATPLOTLIB_FRAMES = 60
TO_BT709 = "scale=out_color_matrix=bt709:out_range=tv:flags=bilinear,format=yuv420p"


def our_speed(run: Path, output: Path) -> float:
    make = rdp.movie
    start = time.perf_counter()
    return make(run, output, fields=["Q"], tank=False, cores=False).frames / (time.perf_counter() - start)


def matplotlib_speed(run: Path, output: Path, interpolation: str) -> float:
    with xr.open_dataset(run) as lake:
        algae = lake.Q[-MATPLOTLIB_FRAMES:].load()
    figure = Figure(figsize=(9.6, 5.4), dpi=200)
    FigureCanvasAgg(figure)
    ax = figure.subplots()
    extent = (-100, 100, -100, 100)
    image = ax.imshow(
        algae[0], colour_map("algae"), origin="lower", extent=extent, interpolation=interpolation
    )
    figure.colorbar(image, label="Colonial algae (g/m³)")
    figure.suptitle("Spiral breakup")
    ax.set(xlabel="x (m)", ylabel="y (m)")

    def update(number: int) -> None:
        image.set_data(algae[number])
        ax.set_title(f"Day {float(algae.time[number]):g}")

    with matplotlib.rc_context({"animation.ffmpeg_path": get_ffmpeg_exe()}):
        writer = FFMpegWriter(fps=30, codec="libx264", extra_args=["-vf", TO_BT709, *H264])
        start = time.perf_counter()
        FuncAnimation(figure, update, frames=len(algae)).save(output, writer=writer)
    return len(algae) / (time.perf_counter() - start)


def peak_megabytes(run: Path, output: Path) -> float:
    """Watch the command and its ffmpeg together."""
    command = [sys.executable, "-m", "rd_plankton", "movie", run, "-o", output]
    process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    peak = 0
    while process.poll() is None:
        with contextlib.suppress(psutil.NoSuchProcess):
            peak = max(peak, sum(one.memory_info().rss for one in [process, *process.children()]))
        time.sleep(0.05)
    if process.returncode:
        raise SystemExit(f"The movie of {run} failed.")
    return peak / 1e6


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        runs = {}
        for every in (4, 2, 1):
            runs[every] = folder / f"every-{every}.nc"
            rdp.load("serizawa-spiral", {"output.every": every}).run(output=runs[every]).close()

        ours = our_speed(runs[2], folder / "ours.mp4")
        print(f"rd-plankton: {ours:.1f} frames/s")
        for interpolation in ("bicubic", "nearest"):
            theirs = matplotlib_speed(runs[2], folder / f"{interpolation}.mp4", interpolation)
            print(f"FuncAnimation, {interpolation}: {theirs:.1f} frames/s. Ratio: {ours / theirs:.1f}")
        for every in (4, 1):
            peak = peak_megabytes(runs[every], folder / f"every-{every}.mp4")
            size = runs[every].stat().st_size / 1e6
            print(f"Peak memory, {640 / every + 1:4.0f} frames from a file of {size:3.0f} MB: {peak:.0f} MB")


if __name__ == "__main__":
    main()
