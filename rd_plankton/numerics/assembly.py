"""The operators of a problem."""

from rd_plankton.numerics.backend.threads import ThreadPool
from rd_plankton.numerics.operators.base import FusedSplitting, LinearOperator, Operator, Operators
from rd_plankton.numerics.operators.diffusion import dense
from rd_plankton.numerics.operators.diffusion.finite_difference import FiniteDifference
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
    diffusion: LinearOperator
    small = max(problem.domain.mesh.cells) <= dense.LONGEST_SIDE and not problem.transport
    if problem.backend == "spectral" and small and SCHEMES[problem.scheme].automatic:
        diffusion = dense.DenseSpectral(problem, pool)
    elif problem.backend == "spectral":
        from rd_plankton.numerics.operators.diffusion.spectral import Spectral  # pyFFTW is slow to import.

        diffusion = Spectral(problem, pool)
    else:
        diffusion = FiniteDifference(
            problem, pool, SCHEMES[problem.scheme].automatic and not problem.transport
        )
    merge, splits = SCHEMES[problem.scheme].automatic, SCHEMES[problem.scheme].splits
    reaction = Reaction(problem, diffusion.layout, pool, calm=merge, splits=splits)
    limiter = PositivityLimiter(problem, diffusion.layout, reaction, splits)
    explicit: list[Operator] = [reaction]
    if problem.transport and isinstance(diffusion, FiniteDifference):
        advection = Advection(problem, problem.transport, diffusion.layout, pool)
        explicit, diffusion, merge = (
            [advection, reaction],
            AdvectionDiffusion(diffusion, advection, problem.transport.steady),
            False,
        )
    elif problem.transport:
        from rd_plankton.numerics.operators.transport.spectral import SpectralAdvection

        explicit = [SpectralAdvection(problem, problem.transport, diffusion.layout), reaction]
    fused: FusedSplitting = (
        FusedSweeps(diffusion, reaction, limiter, merge)
        if isinstance(diffusion, FiniteDifference)
        else MergedHalfSteps(diffusion, reaction, limiter, merge)
    )
    return Operators(explicit, diffusion, limiter, fused, pool)
