"""Printed results beside ours, and the rules by which they agree."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from rd_plankton.models import BY_NAME
from rd_plankton.text_table import format_table


@dataclass(frozen=True)
class Comparison:
    """One result as the paper has it and as we compute it, with the test that decides whether they agree."""

    result: str
    printed: str
    ours: str
    test: str
    agrees: bool


Part: TypeAlias = tuple[list[Comparison], Figure]


def numbers(values: Sequence[float] | np.ndarray, digits: int = 6) -> str:
    """Write numbers side by side."""
    return ", ".join(f"{value + 0.0:.{digits}g}" for value in values) or "none"


def within(
    result: str, printed: Sequence[float], ours: Sequence[float] | np.ndarray, margin: float
) -> Comparison:
    """Compare numbers one by one. Half a unit of the last printed digit is the usual margin."""
    agrees = len(ours) == len(printed) and bool((np.abs(np.subtract(ours, printed)) <= margin).all())
    return Comparison(result, numbers(printed), numbers(ours), f"± {margin:g}", agrees)


def rising(
    result: str, printed: str, ours: Sequence[float] | np.ndarray, *, falling: bool = False
) -> Comparison:
    """Check a statement that some numbers rise, or fall, from each to the next."""
    changes = np.diff(ours) * (-1 if falling else 1)
    agrees = len(changes) > 0 and bool((changes > 0).all())
    return Comparison(result, printed, numbers(ours, 4), "falling" if falling else "rising", agrees)


@dataclass(repr=False)
class Report:
    """What `reproduce` found.

    Attributes
    ----------
    comparisons
        By paper.
    figures
        Matplotlib figures, by names such as ``"serizawa-fig5"``.
    saved
        The files that were written.
    """

    comparisons: dict[str, list[Comparison]] = field(default_factory=dict)
    figures: dict[str, Figure] = field(default_factory=dict)
    saved: list[Path] = field(default_factory=list)

    @property
    def agrees(self) -> bool:
        """Whether every result matches the printed one."""
        return all(one.agrees for rows in self.comparisons.values() for one in rows)

    def to_dataframe(self) -> pd.DataFrame:
        """Return a row for each comparison."""
        return pd.DataFrame(
            [{"paper": paper, **asdict(one)} for paper, rows in self.comparisons.items() for one in rows]
        )

    def __repr__(self) -> str:
        parts = []
        for paper, comparisons in self.comparisons.items():
            rows = [
                ["ok" if one.agrees else "MISMATCH", one.result, one.printed, one.ours, one.test]
                for one in comparisons
            ]
            header = ["", "Result", "Printed", "Ours", "Test"]
            parts.append(f"{BY_NAME[paper].kinetics.citation}\n{format_table([header, *rows])}")
        verdicts = [one.agrees for rows in self.comparisons.values() for one in rows]
        summary = f"{sum(verdicts)} of {len(verdicts)} results match."
        if self.saved:
            summary += f" {len(self.saved)} figures are in {self.saved[0].parent}."
        return "\n\n".join([*parts, summary])
