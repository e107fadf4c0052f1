"""What every contender's process does for peers.py."""

import json
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np


def compete(prepare: Callable[..., Callable[[], Any]], error: Callable[[Any], float]) -> None:
    """Run once, and again for each line of input. `prepare` takes the settings, and returns the run."""
    began = time.perf_counter()
    run = prepare(**json.loads(sys.argv[1]))
    result = np.asarray(run())
    print(seconds := time.perf_counter() - began, error(result), flush=True)
    for _ in sys.stdin:
        if seconds < 1:  # The wait for its turn has left the caches cold, which a brief run would feel.
            run()
        began = time.perf_counter()
        run()
        print(seconds := time.perf_counter() - began, flush=True)
