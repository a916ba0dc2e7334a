"""The plant that suits a problem."""

from gridloom.estimation.problem.options import LINEAR
from gridloom.estimation.problem.problem import Problem
from gridloom.estimation.problem.ticked import TickedProblem
from .base import Plant
from .linear import LinearPlant
from .nonlinear import NonlinearPlant
from .sampled import SampledLinearPlant, SampledNonlinearPlant


def plant_for(problem: Problem) -> Plant:
    is_linear = problem.options.method in LINEAR or problem.is_wholly_linear
    if isinstance(problem, TickedProblem):
        return SampledLinearPlant(problem) if is_linear else SampledNonlinearPlant(problem)
    return LinearPlant(problem) if is_linear else NonlinearPlant(problem)
