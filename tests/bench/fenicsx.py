#!/usr/bin/python3
"""Solves a problem of problems.h by FEniCSx, prints the seconds from mesh in memory to final solution, and writes the
nodal values as raw doubles. The first run compiles the forms. hot_spot and rough also work under mpirun.
"""
import argparse
import time
from pathlib import Path

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc
from slepc4py import SLEPc

from stepping import Bdf, Solver, System, Vector, exact_starting_values, starting_values
from systems import SYSTEMS, Space, bump, heat_form, matrix, nodal_values, read_mesh

clock = time.process_time if MPI.COMM_WORLD.size == 1 else time.perf_counter


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("mesh", type=Path)
    parser.add_argument("problem", choices=[*SYSTEMS, "decay"])
    parser.add_argument("out", type=Path)
    parser.add_argument("--end", type=float, required=True)
    parser.add_argument("--steps", type=int, required=True)
    parser.add_argument("--order", type=int, default=2, help="of BDF")
    parser.add_argument("--solver", default="petsc", help="cholmod, mumps, petsc, or for CG icc, jacobi, hypre...")
    parser.add_argument("--tolerance", type=float, default=1e-8, help="of CG and of SLEPc")
    parser.add_argument("--start", type=Path, help="take exact starting values, and keep them in this .npy file")
    return parser.parse_args()


def decay(space: Space, args: argparse.Namespace) -> Vector:
    """Applies exp(-tau M^-1 A) for the lumped M, in the symmetric form with M^-1/2 A M^-1/2."""
    stiffness, root = matrix(heat_form(space)), np.sqrt(space.volumes + space.areas)
    scale, now = (PETSc.Vec().createWithArray(values) for values in (1 / root, root * space.interpolate(bump)))
    stiffness.diagonalScale(scale, scale)
    stiffness.setOption(PETSc.Mat.Option.SYMMETRIC, True)
    mfn = SLEPc.MFN().create()
    mfn.setOperator(stiffness)
    mfn.setType("krylov")
    mfn.setDimensions(15)
    mfn.setTolerances(args.tolerance, 10000)
    mfn.getFN().setType("exp")
    mfn.getFN().setScale(-args.end / args.steps)
    for _ in range(args.steps):
        mfn.solve(now.copy(), now)
    return now.array / root


def start_of(system: System, solver: Solver, args: argparse.Namespace) -> list[Vector]:
    tau = args.end / args.steps
    if not args.start:
        return starting_values(system, solver, args.order, tau, 0)
    if not args.start.exists():
        np.save(args.start, exact_starting_values(system, solver, args.order, tau))
    return list(np.load(args.start))


def integrate(system: System, args: argparse.Namespace) -> tuple[Vector, float]:
    """The solution and its seconds. Starting values are made off the clock, and each is charged as one step."""
    solver = Solver(args.solver, args.tolerance)
    start = start_of(system, solver, args)
    before = clock()
    bdf = Bdf(system, solver, args.order, args.end / args.steps)
    prepared = clock()
    (final,) = bdf.run(start, args.steps, args.steps)
    return final, prepared - before + (clock() - prepared) * args.steps / (args.steps - args.order + 1)


def main() -> None:
    args = parse_arguments()
    points, cells = read_mesh(args.mesh)
    before = clock()
    space = Space(points, cells)
    if args.problem == "decay":
        final = decay(space, args)
        seconds = clock() - before
    else:
        system = SYSTEMS[args.problem](space)
        assembling = clock() - before
        final, stepping = integrate(system, args)
        seconds = assembling + stepping
    values = nodal_values(space, args.problem, final)
    if MPI.COMM_WORLD.rank == 0:
        print(f"seconds {seconds:.4f}")
        values.tofile(args.out)


if __name__ == "__main__":
    main()
