"""A small pond: Serizawa's spiral to day 320, in float64."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy import fft

DAYS, SIZE = 320, 200.0
REFERENCE = Path(__file__).parents[2] / "tests" / "data" / "serizawa-Q-day320.csv"


def start(cells: int) -> Any:
    wave = 1 + 0.5 * np.sin(np.pi * ((np.arange(cells) + 0.5) / cells - 0.5))
    return np.array(np.broadcast_arrays(0.00471490, 1.72568240 * wave, 1.91312859 * wave[:, None]))


def rates(P: Any, Q: Any, Z: Any) -> tuple[Any, Any, Any]:
    """The peers get the parameters as literal numbers, which their compilers can fold."""
    alarm = Z * Z / (Z * Z + 0.01)
    growth = 0.8 - (P + Q) * (1 / 7)
    grazing = 0.5 * Z / (1 + 0.25 * P + (0.25 + 0.1 * Q) * Q)
    colonies = alarm * (P + Q) - Q
    return (
        (growth - grazing) * P - colonies,
        (growth - grazing) * Q + colonies,
        0.4 * (P + Q) * grazing - 0.2 * Z,
    )


def error(Q: Any) -> float:
    modes = fft.dctn(np.loadtxt(REFERENCE, delimiter=","), norm="forward")
    exact = fft.idctn(modes, s=Q.shape, norm="forward")
    return float(np.linalg.norm(Q - exact) / np.linalg.norm(exact))
