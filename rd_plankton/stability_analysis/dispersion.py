"""The dispersion relation: how fast a ripple of each wavelength grows on a uniform equilibrium."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from rd_plankton.ode.equilibria import Equilibrium
from rd_plankton.ode.system import Array, ODESystem


@dataclass(frozen=True, eq=False)
class Relation:
    """The leading eigenvalue of ``J - k² D`` against the wavenumber k. `Dispersion` describes its fields."""

    equilibrium: Equilibrium
    wavenumbers: Array
    growth: Array
    frequency: Array
    bands: tuple[tuple[float, float], ...]
    fastest_wavelength: float
    fastest_growth: float

    @property
    def turing(self) -> bool:
        """Whether there is a Turing band: the equilibrium is stable in a tank, yet some ripples grow."""
        return self.equilibrium.stable and bool(self.bands)


def dispersion_relation(system: ODESystem, equilibrium: Equilibrium, diffusivities: Array) -> Relation:
    """Work out the dispersion relation for one diffusivity a species, in m²/day."""
    jacobian = system.linearised(equilibrium.state[None])[0]
    rates = np.abs(equilibrium.eigenvalues[np.abs(equilibrium.eigenvalues) > 1e-14])
    rates = rates if len(rates) else np.ones(1)
    moving = diffusivities[diffusivities > 0] if diffusivities.any() else np.ones(1)

    def leading(k: Array | float) -> Array:
        found = np.linalg.eigvals(jacobian - np.multiply.outer(np.square(k), np.diag(diffusivities)))
        return np.asarray(np.sort(found.astype(complex), axis=-1)[..., -1])

    def excess(k: Array | float) -> Array:
        # A conserved sum that does not diffuse has a growth of zero, which round-off must not make positive.
        return np.asarray(leading(k).real - 1e-11 * rates.max())

    k = np.geomspace(np.sqrt(rates.min() / moving.max()) / 100, np.sqrt(rates.max() / moving.min()) * 30, 800)
    # The top of the curve joins the samples, so that a band narrower than their spacing is not missed.
    growth = leading(k).real
    tops = np.flatnonzero((growth[1:-1] > growth[:-2]) & (growth[1:-1] > growth[2:]))
    for top in tops[np.argsort(-growth[tops + 1])][:4]:
        bounds, options = (k[top], k[top + 2]), {"xatol": k[top] * 1e-10}
        k = np.append(k, minimize_scalar(lambda one: -float(excess(one)), bounds=bounds, options=options).x)
    k = np.unique(k)
    growing = excess(k) > 0
    edges = [brentq(excess, k[i], k[i + 1], xtol=1e-14 * k[i]) for i in np.flatnonzero(np.diff(growing))]
    lengths = [np.inf] * int(growing[0]) + [2 * np.pi / edge for edge in edges] + [0.0] * int(growing[-1])
    k = np.append(0.0, k)
    eigenvalues = leading(k)
    best = int(np.argmax(eigenvalues.real >= eigenvalues.real.max() - 1e-14 * rates.max()))
    return Relation(
        equilibrium=equilibrium,
        wavenumbers=k,
        growth=eigenvalues.real,
        frequency=np.abs(eigenvalues.imag),
        bands=tuple(zip(lengths[1::2], lengths[::2], strict=True)),
        fastest_wavelength=np.inf if best == 0 else 0.0 if best == len(k) - 1 else float(2 * np.pi / k[best]),
        fastest_growth=float(eigenvalues.real[best]),
    )
