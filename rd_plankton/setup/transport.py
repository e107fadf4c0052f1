"""``[currents]``, ``[drift]``, ``[rivers]`` and ``[boundaries]``, read and laid on the grid."""

import re
from collections.abc import Callable, Mapping
from functools import partial
from numbers import Real

import numpy as np

from rd_plankton.config.currents import NO_FLUX, OPEN, TABLES, is_word
from rd_plankton.config.keys import Table, entries_in, values_of
from rd_plankton.config.simulation import SimulationConfig, forcing_in
from rd_plankton.coordinates.time_series import TimeSeries
from rd_plankton.domain.currents.faces import EDGES, Faces
from rd_plankton.domain.currents.flow import Flow
from rd_plankton.domain.currents.potential import PotentialFlow
from rd_plankton.domain.currents.quantities import Direction, Measured, Streamfunction, Velocity
from rd_plankton.domain.currents.transport import (
    BUDGET,
    CURRENTS,
    WINDS,
    Condition,
    Dirichlet,
    Neumann,
    Transport,
)
from rd_plankton.domain.domain import Domain
from rd_plankton.domain.fields import Quantity
from rd_plankton.domain.forcing import Value, Varying, plain_series
from rd_plankton.errors import InputError, error_context, require_choice, require_number, warn
from rd_plankton.io.readers.stated_units import CUBIC_METRES_A_DAY, METRES_A_DAY, METRES_A_SECOND
from rd_plankton.models.kinetics import Kinetics
from rd_plankton.numerics.schemes import SCHEMES
from rd_plankton.setup import currents, rivers
from rd_plankton.setup.flow_sample import days_of_flow
from rd_plankton.setup.ranges import first_fault

_DAYS_OF_FLOW = 24
_KINDS: dict[str, Callable[[object], Quantity]] = {
    r"currents\.u": partial(Velocity, axis=0),
    r"currents\.v": partial(Velocity, axis=1),
    r"currents\.streamfunction": Streamfunction,
    r"currents\.wind\.direction": Direction,
    r"currents\.wind\.(speed|u|v)": partial(Measured, units=METRES_A_SECOND),
    r"currents\.eddies\.speed|drift\..*\.[uv]": partial(Measured, units=METRES_A_DAY),
    r"rivers\..*\.discharge": partial(Measured, units=CUBIC_METRES_A_DAY),
}


def tables_of(config: SimulationConfig) -> Table:
    """Return the four tables, with an empty one for each that was not given."""
    return {name: getattr(config, name) or {} for name in TABLES}


def read_forcing(config: SimulationConfig) -> dict[str, Quantity]:
    """Return each value that can vary, with its file read, under its dotted key."""
    quantities = {}
    for path, given in forcing_in(values_of(config, "")):
        with error_context(key := ".".join(path)):
            kind = next((one for keys, one in _KINDS.items() if re.fullmatch(keys, key)), Quantity)
            quantities[key] = kind(given)
    u, v = quantities.get("currents.u"), quantities.get("currents.v")
    if isinstance(u, Velocity) and isinstance(v, Velocity):
        u.partner, v.partner = v, u
    return quantities


def transport_of(config: SimulationConfig, forcing: Mapping[str, Value], domain: Domain) -> Transport | None:
    """Return what moves the species, or None if only diffusion does."""
    tables, kinetics = tables_of(config), config.model.kinetics
    inputs = {key: value for key, value in forcing.items() if key.partition(".")[0] in tables}
    carried = [one.name for one in kinetics.species if not (one.sessile or one.role == "eggs")]
    _require_known_species(tables, kinetics, carried)
    boundaries = _boundaries(tables["boundaries"], inputs, carried)
    if not (boundaries or tables["currents"] or tables["drift"] or tables["rivers"]):
        return None
    faces = Faces(domain, boundaries.keys() & EDGES)
    _require_supported(config, faces, boundaries)
    taken = {*CURRENTS, *WINDS, *(f"{name}_{ending}" for name in kinetics.names for ending in BUDGET)}
    if clash := taken & {*kinetics.names, *(config.derived or {})}:
        raise InputError(f"{min(clash)}: with currents, this is a name in the results. Rename it.")
    given, potential, notes = tables["currents"], PotentialFlow(faces), list[str]()
    flow, wind = Flow(np.zeros(faces.area.shape)), None
    if "wind" in given:
        wind = currents.wind_of(inputs, faces)
        flow += currents.circulation(wind, inputs, given.get("latitude"), faces, notes)
    if "eddies" in given:
        flow += currents.eddies(given["eddies"], inputs["currents.eddies.speed"], faces, config.seed)
        notes.append("random eddies")
    if "streamfunction" in given:
        flow += currents.from_streamfunction(inputs["currents.streamfunction"], potential, notes)
    if given.keys() & {"u", "v"}:
        flow += currents.from_velocity(inputs, potential, notes)
    inflows = rivers.rivers_of(tables["rivers"], inputs, faces)
    for river in inflows:
        flow += rivers.river_flow(river, potential)
    transport = Transport(
        faces=faces,
        flow=flow,
        carried=carried,
        drift={name: currents.drift(name, inputs, wind, faces) for name in tables["drift"]},
        rivers=inflows,
        boundaries=boundaries,
        unnamed={
            side: [name for name in carried if name not in named]
            for side, named in tables["boundaries"].items()
            if side in boundaries and side in EDGES and isinstance(named, Mapping)
        },
        wind=wind,
        inputs=inputs,
        notes=notes,
    )
    require_valid(transport, kinetics, 0.0)
    return transport


def require_valid(transport: Transport, kinetics: Kinetics, days: float) -> None:
    """Check that every value is finite, and no amount negative, in a run of `days`."""
    signed = {one.name for one in kinetics.species if one.signed}
    for key, value in transport.inputs.items():
        name = key.rpartition(".")[2]
        amount = re.fullmatch(r"currents\..*\.speed|rivers\..*\.discharge", key) or (
            key.startswith(("rivers.", "boundaries.")) and name not in signed
        )
        if key == "currents.streamfunction" or not (amount or isinstance(value, Varying)):
            continue
        if not amount and plain_series(value):
            continue  # A plain series of maps is slow to read, and the run finds any gap as it reads it.
        if isinstance(value, TimeSeries):  # As a formula, it is checked only on the days of the run.
            value = Varying.of(value)
        allows, wanted = ((lambda one: one >= 0), "0 or more") if amount else (np.isfinite, "a finite number")
        if fault := first_fault(name, value, transport.faces.domain, days, allows):
            raise InputError(f"{key}: {fault}. Give {wanted}.")


def warn_of_blocked_outflow(transport: Transport, days: float) -> None:
    """Warn of a species that was given no condition on an edge where water leaves, and so piles up there."""
    faces, unnamed = transport.faces, {side: names for side, names in transport.unnamed.items() if names}
    for day in days_of_flow(transport, days, _DAYS_OF_FLOW)[0].tolist() if unnamed else ():
        leaving = transport.flow.at(day) * faces.outward
        for side in [side for side in unnamed if leaving[faces.on(side)].max() > 0]:
            held = unnamed.pop(side)
            warn(
                f"boundaries.{side}: water leaves here, but {', '.join(held)} has no flux and piles up. "
                f'Add {held[0]} = "{OPEN}" to let it out, or {held[0]} = "{NO_FLUX}" if that is meant.'
            )


def _require_known_species(tables: Mapping[str, object], kinetics: Kinetics, carried: list[str]) -> None:
    for pattern in ("drift.*", "rivers.*.concentration.*", "boundaries.*.*"):
        for (*parents, name), _ in entries_in(tables, pattern):
            if require_choice(key := ".".join(parents), name, kinetics.names) not in carried:
                raise InputError(
                    f"{key}.{name}: {name} lies on the bottom, and does not move with the water. Remove it."
                )


def _boundaries(
    given: Table, inputs: Mapping[str, Value], carried: list[str]
) -> dict[str, dict[str, Condition]]:
    """Spell the conditions out by species, and leave out those of no flux."""
    sides: dict[str, dict[str, Condition]] = {}
    for side, entry in given.items():
        if isinstance(entry, Real):
            fixed = Dirichlet(require_number(f"boundaries.{side}", entry, least=0))
            sides[side] = dict.fromkeys(carried, fixed)
            continue
        each = dict.fromkeys(carried, entry) if isinstance(entry, str) else entry
        sides[side] = {
            name: Neumann() if is_word(one) else Dirichlet(inputs[f"boundaries.{side}.{name}"])
            for name, one in each.items()
            if not (is_word(one) and one == NO_FLUX)
        }
    return {side: conditions for side, conditions in sides.items() if conditions}


def _require_supported(config: SimulationConfig, faces: Faces, boundaries: Mapping[str, object]) -> None:
    for side in boundaries:
        if side in EDGES and faces.wraps[EDGES[side][0]]:
            raise InputError(f"boundaries.{side}: this edge is periodic. Remove it, or change grid.boundary.")
        if not faces.on(side).any():
            raise InputError(
                f"boundaries.{side}: the grid has no land. Name its edges: {', '.join(EDGES)}."
                if side == "shore"
                else f"boundaries.{side}: no water reaches this edge of the grid. Use shore, or [rivers]."
            )
    if config.backend == "spectral" and (config.rivers or not all(faces.wraps)):
        raise InputError(
            'solver.backend: the spectral back end takes currents only with grid.boundary = "periodic", '
            'and no rivers or [boundaries]. Use "finite-difference".'
        )
    if config.backend != "spectral" and not SCHEMES[config.scheme].splits:
        raise InputError(
            f'solver.scheme: {config.scheme} takes no currents, rivers or boundaries. Use "auto".'
        )
    if config.order == 4:
        raise InputError(
            "solver.order: compact differences take no currents, rivers or boundaries. Use order = 2."
        )
