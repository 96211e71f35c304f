"""The peer's time stepping: linearly implicit BDF with a fixed step, on PETSc's matrices and solvers."""
from collections.abc import Callable
from dataclasses import dataclass
from math import comb
from typing import Any

import numpy as np
from petsc4py import PETSc

Vector = Any  # a NumPy array of this rank's unknowns
Block = tuple[Any, Any]  # two PETSc matrices
FACTORISATIONS = "cholmod", "mumps", "petsc"


@dataclass(frozen=True)
class System:
    """M y' + A y = load(t, y), where M and A are block diagonal."""

    blocks: Callable[[float], list[Block]]  # for a shift s, the blocks of M and of s M + A
    load: Callable[[float, Vector], Vector]
    initial: Vector


@dataclass(frozen=True)
class Solver:
    name: str  # one of FACTORISATIONS, or a preconditioner for CG
    tolerance: float = 1e-8

    def prepare(self, matrix: Any) -> Any:
        ksp = PETSc.KSP().create(matrix.comm)
        ksp.setOperators(matrix)
        if self.name in FACTORISATIONS:
            ksp.setType("preonly")
            ksp.getPC().setType("cholesky")
            ksp.getPC().setFactorSolverType(self.name)
            if self.name == "petsc":
                ksp.getPC().setFactorOrdering("nd")
        else:
            ksp.setType("cg")
            ksp.getPC().setType(self.name)
            ksp.setTolerances(rtol=self.tolerance, max_it=10000)
            ksp.setInitialGuessNonzero(True)
        ksp.setUp()
        return ksp


class Bdf:
    """The method of one order and one step. Its matrices are factorised once, here."""

    def __init__(self, system: System, solver: Solver, order: int, tau: float) -> None:
        self.system, self.order, self.tau = system, order, tau
        delta = [(-1) ** j * sum(comb(k, j) / k for k in range(1, order + 1)) / tau for j in range(order + 1)]
        self.history_weights = -np.array(delta[1:])
        self.extrapolation_weights = np.array([(-1.0) ** j * comb(order, j + 1) for j in range(order)])
        self.blocks = [(mass, solver.prepare(matrix)) for mass, matrix in system.blocks(delta[0])]

    def step(self, t: float, history: Vector, guess: Vector) -> None:
        """Overwrites the extrapolated values `guess` by the solution at t."""
        vectors = history, self.system.load(t, guess), guess
        first = 0
        for mass, ksp in self.blocks:
            part = slice(first, first + mass.local_size[0])
            past, rhs, new = (PETSc.Vec().createWithArray(vector[part], comm=mass.comm) for vector in vectors)
            mass.multAdd(past, rhs, rhs)
            ksp.solve(rhs, new)
            for view in past, rhs, new:
                view.destroy()  # or they stay in memory, with their arrays
            first = part.stop

    def run(self, start: list[Vector], steps: int, every: int) -> list[Vector]:
        """Goes on from the values of the steps 0 to order - 1, and returns those of every so many later ones."""
        ring, kept = np.array(start), []
        for step in range(self.order, steps + 1):
            ages = (step - 1 - np.arange(self.order)) % self.order
            new = self.extrapolation_weights[ages] @ ring
            self.step(step * self.tau, self.history_weights[ages] @ ring, new)
            ring[step % self.order] = new
            if step % every == 0:
                kept.append(new)
        return kept


def starting_values(system: System, solver: Solver, order: int, tau: float, refinements: int) -> list[Vector]:
    """The values of the steps 0 to order - 1: by the implicit Euler method, or else by steps a fifth as long."""
    if refinements == 0:
        return [system.initial, *Bdf(system, solver, 1, tau).run([system.initial], order - 1, 1)]
    finer = starting_values(system, solver, order, tau / 5, refinements - 1)
    return [system.initial, *Bdf(system, solver, order, tau / 5).run(finer, 5 * (order - 1), 5)]


def exact_starting_values(system: System, solver: Solver, order: int, tau: float) -> list[Vector]:
    return starting_values(system, Solver(solver.name, 1e-10), order, tau, 3)
