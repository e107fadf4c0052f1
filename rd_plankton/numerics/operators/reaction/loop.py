"""The compiled loop over many split steps, which every thread runs at once.

A step is a list of tasks: a sweep along x for each row of tiles, and then for each strip its sweeps along y
and its reaction. Threads take numbered tickets from one counter, and wait for a second to show that the
phase before theirs is done. A thread that the system holds back therefore delays only the task that it has.
"""

from typing import Any

from rd_plankton.numerics.backend.simd import atomics, inlined, load, store
from rd_plankton.numerics.backend.simd.pointers import call_at
from rd_plankton.numerics.operators.reaction import stepping

TICKETS, DONE, STEPS = 0, 16, 32
"""Places in `counters`, a cache line or more apart. The last is how many steps are to be taken."""
COUNTERS = 33


@inlined
def take_steps(
    model: Any, state: Any, inputs: Any, limits: Any, steps: Any, sweeps: Any, shared: Any, own: Any
) -> None:
    """Work until the steps are taken, or to the end of the first in which a strip makes a report."""
    fields, history = state[0], state[3]
    days, length, inset = steps
    address, rows, along_x, before, after = sweeps
    counters, reports, height = shared
    memory, scratch = own
    tasks = rows + len(reports)
    while True:
        step, task = divmod(atomics.increment(counters, TICKETS), tasks)
        if step < len(days):
            atomics.wait_for(counters, DONE, step * tasks + (0 if task < rows else rows))
        if step >= atomics.read(counters, STEPS):
            if step < len(days):
                atomics.increment(counters, DONE)
            return
        if task < rows:
            call_at(address, (fields, along_x, True, task, height, scratch))
        else:
            strip = task - rows
            if address:
                call_at(address, (fields, before, False, strip, height, scratch))
            blocks = strip * height, min((strip + 1) * height, fields.shape[1])
            status, block, place, delay = stepping.react(
                model, state, inputs, limits, memory, blocks, days[step], length, inset
            )
            if status != stepping.FINE:
                report = reports[strip]
                report[0], report[1], report[2], report[3] = status, block, place, days[step] + delay
                counters[STEPS] = step + 1
            if address:
                call_at(address, (fields, after, False, strip, height, scratch))
            for species in range(len(fields) if len(history) else 0):
                for block in range(*blocks):
                    store(history[step, species], block, load(fields[species], block))
        atomics.increment(counters, DONE)
