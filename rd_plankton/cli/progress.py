"""Progress on standard error: a bar on a terminal, and plain lines anywhere else."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

SECONDS_BETWEEN_LINES = 5.0


@contextmanager
def progress_bar(label: str, unit: str) -> Iterator[Callable[[float, float], None]]:
    """Yield a function to call with how many of `unit` are done, and how many there are in all."""
    display = _Display(label, unit)
    try:
        yield display
    finally:
        if display.bar is not None:
            display.bar.close()


class _Display:
    every_step = False
    """The solver may take many steps between two calls."""

    def __init__(self, label: str, unit: str) -> None:
        self.label, self.unit = label, unit
        self.on_terminal = sys.stderr.isatty()
        self.bar: Any = None
        self.first: tuple[float, float] | None = None
        self.next_time = 0.0
        self.finished = False

    def __call__(self, done: float, total: float) -> None:
        now = time.monotonic()
        self.first = self.first or (now, done)
        if self.finished or (now < self.next_time and done < total):
            return
        self.finished = done >= total
        elapsed = now - self.first[0]
        text = self._status(done, total, (done - self.first[1]) / elapsed if elapsed > 0 else 0.0)
        if self.on_terminal:
            self._draw(done / total if total else 1.0, text)
        else:
            print(f"{self.label}: {text}", file=sys.stderr, flush=True)
        # Lines grow rarer as a run grows longer, so that a week's log stays short.
        self.next_time = now + (
            0.1 if self.on_terminal else min(max(SECONDS_BETWEEN_LINES, elapsed / 10), 600)
        )

    def _status(self, done: float, total: float, speed: float) -> str:
        from tqdm import tqdm

        text = f"{self.unit} {round(done, 1):,.10g} of {total:,.10g}"
        if speed > 0:
            rate = f"{speed:,.0f}" if speed >= 100 else f"{speed:.3g}"
            text += f", {rate} {self.unit}s/s, {tqdm.format_interval((total - done) / speed)} left"
        return text

    def _draw(self, share: float, text: str) -> None:
        from tqdm import tqdm

        if self.bar is None:
            self.bar = tqdm(
                total=1.0, desc=self.label, bar_format="{l_bar}{bar}|{postfix}", dynamic_ncols=True
            )
        self.bar.n = min(share, 1.0)
        self.bar.bar_format = f"{{l_bar}}{{bar}}| {text}"
        self.bar.refresh()
