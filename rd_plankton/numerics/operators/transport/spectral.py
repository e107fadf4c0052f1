"""Pseudo-spectral advection on a periodic rectangle: −∇·(v u), with the product formed in the cells."""

import math

import numpy as np
from scipy import fft

from rd_plankton.coordinates.mesh import Array
from rd_plankton.domain.currents.transport import Transport
from rd_plankton.numerics.backend.layout import Layout
from rd_plankton.numerics.operators.base import Operator
from rd_plankton.numerics.operators.transport.substeps import substeps
from rd_plankton.numerics.problem import Problem
from rd_plankton.numerics.state import State, Step

_PHASE = 2.0  # The radians that the shortest wave may turn in a step. Runge–Kutta is stable up to 2.8.


class SpectralAdvection(Operator):
    def __init__(self, problem: Problem, transport: Transport, layout: Layout) -> None:
        self._problem, self._transport, self._layout = problem, transport, layout
        mesh = problem.domain.mesh
        cycles = np.array(np.meshgrid(fft.rfftfreq(mesh.cells[0]), fft.fftfreq(mesh.cells[1])))
        resolved = (np.abs(cycles) < 0.5).all(axis=0)
        self._spacing = np.array([mesh.dx, mesh.dy])[:, None, None]
        self._derivative = 2j * np.pi * cycles / self._spacing * resolved
        # A transport is a mean over a face, half a cell behind the centre. Undoing both in the modes keeps
        # the flow free of divergence.
        area = transport.faces.area[:, :1, :1]
        self._to_centres = np.exp(1j * np.pi * cycles) / np.sinc(cycles[::-1]) * resolved / area

    def rate(self, fields: Array, day: float, out: Array) -> None:
        for packed, target, velocity in zip(fields, out, self._velocities(day), strict=True):
            self._layout.pack_into(target, self._rate(self._unpacked(packed), velocity))

    def advance(self, state: State, step: Step) -> None:
        """Take classical Runge–Kutta steps in the flow of the middle of the step."""
        for packed, velocity in zip(state.fields, self._velocities(step.at(0.5)), strict=True):
            fastest = np.pi * float(np.sum(np.abs(velocity) / self._spacing, axis=0).max())
            count = substeps(step, _PHASE / fastest if fastest else math.inf, self._problem.tolerance)
            u = self._unpacked(packed)
            for _ in range(count):
                stage = u
                for part in (4, 3, 2, 1):
                    stage = u + step.length / (count * part) * self._rate(stage, velocity)
                u = stage
            self._layout.pack_into(packed, u)

    def _rate(self, u: Array, velocity: Array) -> Array:
        return np.asarray(-fft.irfft2(np.sum(self._derivative * fft.rfft2(velocity * u), axis=0), u.shape))

    def _velocities(self, day: float) -> list[Array]:
        transport, shape = self._transport, self._layout.shape
        water, velocities = transport.flow.at(day), []
        for name in self._problem.kinetics.names:
            transports = transport.carrying(name, water, day)
            velocities.append(fft.irfft2(fft.rfft2(transports[:, :-1, :-1]) * self._to_centres, shape))
        return velocities

    def _unpacked(self, packed: Array) -> Array:
        field = np.empty(self._layout.shape)
        self._layout.unpack_into(field, packed)
        return field
