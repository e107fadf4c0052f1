"""The operators of a problem."""

from rd_plankton.numerics.backend.threads import ThreadPool
from rd_plankton.numerics.operators.base import FusedSplitting, LinearOperator, Operator, Operators
from rd_plankton.numerics.operators.diffusion import dense
from rd_plankton.numerics.operators.diffusion.finite_difference import FiniteDifference
from rd_plankton.numerics.operators.diffusion.sweeps import AlternatingDirections
from rd_plankton.numerics.operators.fused import FusedSweeps, MergedHalfSteps
from rd_plankton.numerics.operators.positivity import PositivityLimiter
from rd_plankton.numerics.operators.reaction.operator import Reaction
from rd_plankton.numerics.operators.transport.operator import Advection, AdvectionDiffusion
from rd_plankton.numerics.problem import Problem
from rd_plankton.numerics.schemes import SCHEMES


def needs_limiter(problem: Problem) -> bool:
    """Whether the chosen method can take a density below zero."""
    return problem.backend == "spectral" or problem.order == 4 or not SCHEMES[problem.scheme].splits


def assemble(problem: Problem, pool: ThreadPool) -> Operators:
    """Build each term of the equation. A new explicit term goes before the reaction in the list."""
    scheme, transport = SCHEMES[problem.scheme], problem.transport
    merge = scheme.automatic and not (transport and problem.backend == "finite-difference")
    diffusion: LinearOperator
    sweeping: AlternatingDirections | None = None
    if problem.backend == "finite-difference":
        diffusion = sweeping = FiniteDifference(problem, pool, long_cycles=merge)
    elif scheme.automatic and not transport and max(problem.domain.mesh.cells) <= dense.LONGEST_SIDE:
        diffusion = sweeping = dense.DenseSpectral(problem, pool)
    else:
        from rd_plankton.numerics.operators.diffusion.spectral import Spectral  # pyFFTW is slow to import.

        diffusion = Spectral(problem, pool)
    reaction = Reaction(problem, diffusion.layout, pool, multirate=scheme.automatic, splits=scheme.splits)
    limiter = PositivityLimiter(problem, diffusion.layout, reaction, scheme.splits)
    explicit: list[Operator] = [reaction]
    if transport and sweeping:
        advection = Advection(problem, transport, diffusion.layout, pool)
        explicit.insert(0, advection)
        diffusion, sweeping = AdvectionDiffusion(diffusion, advection, transport.steady), None
    elif transport:
        from rd_plankton.numerics.operators.transport.spectral import SpectralAdvection

        explicit.insert(0, SpectralAdvection(problem, transport, diffusion.layout))
    fused: FusedSplitting = (
        FusedSweeps(sweeping, reaction, limiter, merge)
        if sweeping
        else MergedHalfSteps(diffusion, reaction, limiter, merge)
    )
    return Operators(explicit, diffusion, limiter, fused, pool, reaction.water)
