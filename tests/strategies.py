"""Solves with a strategy of a test's own."""

from dataclasses import replace

from mongeampere.accuracy import norms
from mongeampere.api.problem import data_of
from mongeampere.drivers.dirichlet import equation_of
from mongeampere.mesh.hierarchy import Hierarchy
from mongeampere.newton.nested import Levels, NestedIteration
from mongeampere.newton.options import NewtonOptions
from mongeampere.newton.strategy import strategy_for

NORMS = ("Linferr", "L2err", "H1err")


def as_if_large(kind):
    return strategy_for(replace(kind, unknowns=10**7))


def changed(**changes):
    return lambda kind: replace(strategy_for(kind), **changes)


def solved(problem, level, strategy=strategy_for, eps=1e-3, degree=1, tolerance=1e-4):
    data = data_of(problem)
    options = NewtonOptions(tolerance, choose_strategy=strategy)
    levels = Levels(Hierarchy(data.domain, degree))
    return NestedIteration(equation_of(data), levels, options).state(eps, level)


def errors(problem, state):
    found = norms.errors(state.u, data_of(problem).u, state.grid)
    return [found[norm] for norm in NORMS]
