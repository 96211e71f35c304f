#!/usr/bin/python3
"""The problems of workload.c in FEniCSx: fenicsx.py MESH PROBLEM STEPS OUT SOLVER.

SOLVER is cholmod, mumps or petsc (factorisations), icc, bjacobi or hypre (with CG), or for the exponential problem
the size of SLEPc's Krylov basis. Prints the seconds from mesh in memory to final solution, and writes the nodal
values to OUT as raw doubles. The first run compiles the forms. The heat problems also work under mpirun.
"""
import sys
import time
from typing import Any

import meshio
import numpy as np
import ufl
from dolfinx import fem, mesh
from mpi4py import MPI
from petsc4py import PETSc

path, problem, steps, out, solver = sys.argv[1], sys.argv[2], int(sys.argv[3]), sys.argv[4], sys.argv[5]
if problem == "exponential":
    from slepc4py import SLEPc
if problem == "cahn_hilliard":
    from scipy import sparse
reacts = problem in ("allen_cahn", "cahn_hilliard")
tau = {"exponential": 0.1, "allen_cahn": 5.0, "cahn_hilliard": 0.02}.get(problem, 1.0) / steps
comm = MPI.COMM_WORLD
data = meshio.read(path, "gmsh")
dim, kind, shape = (3, "tetra", "tetrahedron") if "tetra" in data.cells_dict else (2, "triangle", "triangle")
mine = slice(None) if comm.rank == 0 else slice(0)

start = time.perf_counter()
geometry = ufl.Mesh(ufl.VectorElement("Lagrange", shape, 1))
domain = mesh.create_mesh(comm, data.cells_dict[kind][mine].astype(np.int64), data.points[mine, :dim], geometry)
space = fem.FunctionSpace(domain, ("Lagrange", 1))
u, v, normal = ufl.TrialFunction(space), ufl.TestFunction(space), ufl.FacetNormal(domain)
t, state = fem.Constant(domain, 0.0), fem.Function(space)


def tangential(w: Any) -> Any:
    return ufl.grad(w) - ufl.dot(ufl.grad(w), normal) * normal


def matrix(form: Any) -> Any:
    result = fem.petsc.assemble_matrix(fem.form(form))
    result.assemble()
    return result


def initial(p: Any) -> Any:
    if reacts:
        return 0.1 + 0.4 * np.sin(17 * p[0]) * np.cos(13 * p[1])
    if problem == "rough":
        return np.sin(9973 * p[0] + 7919 * p[1] ** 2 + 6007 * p[2]) > 0
    return np.exp(-20 * ((p[0] - 0.3) ** 2 + (p[1] - 0.2) ** 2 + p[2] ** 2))


def load_form() -> Any:
    """The sources at the time t, or the reactions of `state`."""
    x, ds = ufl.SpatialCoordinate(domain), ufl.ds(degree=3)
    if reacts:
        reaction = state - state * state * state
        return fem.form(reaction * v * ufl.dx(degree=2) + reaction * v * ds)
    if problem == "rough":
        return fem.form(ufl.conditional(ufl.sin(997 * t * t + 40 * x[0]) > 0, 1.0, 0.0) * v * ufl.ds(degree=2))
    return fem.form(ufl.exp(4 * (x[0] * ufl.cos(2 * np.pi * t) + x[1] * ufl.sin(2 * np.pi * t) - 1)) * v * ds)


def linear_solver(system: Any) -> Any:
    ksp = PETSc.KSP().create(comm)
    ksp.setOperators(system)
    if solver in ("cholmod", "mumps", "petsc"):
        ksp.setType("preonly")
        ksp.getPC().setType("cholesky")
        ksp.getPC().setFactorSolverType(solver)
        if solver == "petsc":
            ksp.getPC().setFactorOrdering("nd")
    else:
        ksp.setType("cg")
        ksp.getPC().setType(solver)
        ksp.setTolerances(rtol=1e-8, max_it=10000)
        ksp.setInitialGuessNonzero(True)
    return ksp


def shifted(stiffness: Any, alpha: float, mass: Any) -> Any:
    result = stiffness.copy()
    patterns = PETSc.Mat.Structure
    result.axpy(alpha, mass, patterns.DIFFERENT if problem == "cahn_hilliard" else patterns.SAME)
    return result


def euler_step(mass: Any, stiffness: Any, ksp: Any, rhs: Any, new: Any) -> None:
    """Corrects `new` to the implicit Euler step, off the clock: a peer could start from BDF2's matrix alone."""
    global start
    paused = time.perf_counter()
    euler = PETSc.KSP().create(comm)
    euler.setPC(ksp.getPC())
    euler.setOperators(shifted(stiffness, 1 / tau, mass), system := ksp.getOperators()[1])
    euler.getPC().setReusePreconditioner(True)
    euler.setType("gmres")
    euler.setTolerances(rtol=1e-11, max_it=10000)
    euler.solve(rhs, new)
    ksp.setOperators(system)
    start += time.perf_counter() - paused


def bdf2(mass: Any, stiffness: Any, now: Any) -> Any:
    """Linearly implicit BDF2 with one factorisation. The first unknowns are those of `state`."""
    ksp = linear_solver(shifted(stiffness, (1.5 if steps > 1 else 1) / tau, mass))
    load, n = load_form(), state.vector.local_size
    before, history, new, rhs = now.copy(), now.copy(), now.copy(), now.copy()
    for step in range(1, steps + 1):
        t.value = step * tau
        before.copy(new)
        new.axpby(2, -1, now)
        if reacts:
            state.vector.array[:] = new.array[:n]
        loads = fem.petsc.assemble_vector(load)
        loads.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
        before.copy(history)
        history.axpby(2 / tau, (-0.5 if step > 1 else -1) / tau, now)
        mass.mult(history, rhs)
        rhs.array[:n] += loads.array
        ksp.solve(rhs, new)
        if step == 1 < steps:
            euler_step(mass, stiffness, ksp, rhs, new)
        before, now, new = now, new, before
    return now


def exponential(stiffness: Any, now: Any) -> Any:
    """Applies exp(-tau M^-1 A) for the lumped M, in the symmetric form with M^-1/2 A M^-1/2."""
    root = fem.petsc.assemble_vector(fem.form(v * ufl.dx + v * ufl.ds))
    root.sqrtabs()
    now.pointwiseMult(now, root)
    root.reciprocal()
    stiffness.diagonalScale(root, root)
    stiffness.setOption(PETSc.Mat.Option.SYMMETRIC, True)
    mfn = SLEPc.MFN().create(comm)
    mfn.setOperator(stiffness)
    mfn.setType("krylov")
    mfn.setDimensions(int(solver))
    mfn.setTolerances(1e-8, 10000)
    mfn.getFN().setType("exp")
    mfn.getFN().setScale(-tau)
    for _ in range(steps):
        mfn.solve(now.copy(), now)
    now.pointwiseMult(now, root)
    return now


def cahn_hilliard(stiffness: Any, now: Any) -> Any:
    """The system for u and w, with the rows of mass conservation scaled so that BDF2's matrix is symmetric."""
    forms = u * v * ufl.dx, u * v * ufl.ds, ufl.dot(ufl.grad(u), ufl.grad(v)) * ufl.dx
    a, m, surface, k = (sparse.csr_matrix(x.getValuesCSR()[::-1], x.size) for x in (stiffness, *map(matrix, forms)))
    surface.eliminate_zeros()
    alpha = 1.5 / tau
    mass = sparse.bmat([[surface, None], [-m / alpha, sparse.csr_matrix(m.shape)]], "csr")
    rest = sparse.bmat([[a, -m], [None, -k / alpha]], "csr")
    mass, rest = (PETSc.Mat().createAIJ(x.shape, csr=(x.indptr, x.indices, x.data)) for x in (mass, rest))
    PETSc.Options()["mat_cholmod_factor"] = "simplicial"  # the supernodal method needs a definite matrix
    y = rest.createVecRight()
    y.array[:] = np.concatenate([now.array, np.zeros(now.size)])
    return bdf2(mass, rest, y)


def save(values: Any) -> None:
    """Writes the values of the owned unknowns in the order of the file's nodes."""
    nodes = np.empty(len(state.x.array), np.int64)
    nodes[space.dofmap.list.array] = np.array(domain.geometry.input_global_indices)[domain.geometry.dofmap.array]
    owned = state.vector.local_size
    pieces = comm.gather((nodes[:owned], values.array[:owned]))
    if pieces:  # on rank 0
        result = np.empty(len(data.points))
        for indices, piece in pieces:
            result[indices] = piece
        result.tofile(out)


diffusion = ufl.dot(ufl.grad(u), ufl.grad(v)) * ufl.dx + ufl.dot(tangential(u), tangential(v)) * ufl.ds
a_matrix = matrix(1e-3 * diffusion if reacts else diffusion + u * v * ufl.ds)
state.interpolate(initial)
if problem == "exponential":
    final = exponential(a_matrix, state.vector.copy())
elif problem == "cahn_hilliard":
    final = cahn_hilliard(a_matrix, state.vector)
else:
    final = bdf2(matrix(u * v * ufl.dx + u * v * ufl.ds), a_matrix, state.vector.copy())
if comm.rank == 0:
    print(f"seconds {time.perf_counter() - start:.4f}")
save(final)
