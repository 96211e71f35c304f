"""The problems of problems.h in FEniCSx, as systems for stepping.py. Every matrix is assembled once."""
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import ufl
from dolfinx import fem, mesh
from mpi4py import MPI
from petsc4py import PETSc
from scipy import sparse

from stepping import Block, System, Vector


def read_mesh(path: Path) -> tuple[Any, Any]:
    """The points and the cells. They are kept beside the file as arrays, which are far quicker to read."""
    arrays = path.with_suffix(".npz")
    if not arrays.exists():
        import meshio

        data = meshio.read(path, "gmsh")
        cells = data.cells_dict.get("tetra", data.cells_dict["triangle"])
        np.savez(arrays, points=data.points[:, : cells.shape[1] - 1], cells=cells.astype(np.int64))
    with np.load(arrays) as saved:
        return saved["points"], saved["cells"]


def matrix(form: Any) -> Any:
    result = fem.petsc.assemble_matrix(fem.form(form))
    result.assemble()
    return result


def vector(compiled_form: Any) -> Vector:
    result = fem.petsc.assemble_vector(compiled_form)
    result.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
    return result.array


def scipy_matrix(form: Any) -> Any:
    assembled = matrix(form)
    return sparse.csr_matrix(assembled.getValuesCSR()[::-1], assembled.size)


def petsc_matrix(a: Any) -> Any:
    rows = a.tocsr()
    rows.sort_indices()
    return PETSc.Mat().createAIJ(rows.shape, csr=(rows.indptr, rows.indices, rows.data))


class Space:
    """Linear elements on a mesh, and the forms that the problems share."""

    def __init__(self, points: Any, cells: Any) -> None:
        mine = slice(None) if MPI.COMM_WORLD.rank == 0 else slice(0)
        geometry = ufl.Mesh(ufl.VectorElement("Lagrange", "tetrahedron" if cells.shape[1] == 4 else "triangle", 1))
        self.node_count = len(points)
        self.domain = mesh.create_mesh(MPI.COMM_WORLD, cells[mine], points[mine], geometry)
        self.functions = fem.FunctionSpace(self.domain, ("Lagrange", 1))
        self.state = fem.Function(self.functions)
        self.u, self.v = ufl.TrialFunction(self.functions), ufl.TestFunction(self.functions)
        normal = ufl.FacetNormal(self.domain)
        along_u, along_v = (ufl.grad(w) - ufl.dot(ufl.grad(w), normal) * normal for w in (self.u, self.v))
        self.bulk_mass, self.surface_mass = self.u * self.v * ufl.dx, self.u * self.v * ufl.ds
        self.bulk_diffusion = ufl.dot(ufl.grad(self.u), ufl.grad(self.v)) * ufl.dx
        self.surface_diffusion = ufl.dot(along_u, along_v) * ufl.ds

    @cached_property
    def volumes(self) -> Vector:
        """The lumped mass of the bulk."""
        return vector(fem.form(self.v * ufl.dx))

    @cached_property
    def areas(self) -> Vector:
        """The lumped mass of the surface, at all nodes."""
        return vector(fem.form(self.v * ufl.ds))

    @cached_property
    def boundary(self) -> Any:
        return np.flatnonzero(self.areas > 1e-9 * self.areas.max())

    def surface_laplacian(self) -> Any:
        return scipy_matrix(self.surface_diffusion)[self.boundary][:, self.boundary]

    def interpolate(self, function: Callable[[Any], Any]) -> Vector:
        self.state.interpolate(function)
        return self.state.vector.array.copy()

    def in_file_order(self, values: Vector) -> Vector:
        """Gathers a function's values from all ranks, in the order of the file's nodes."""
        geometry, owned = self.domain.geometry, self.state.vector.local_size
        nodes = np.empty(len(self.state.x.array), np.int64)
        nodes[self.functions.dofmap.list.array] = np.array(geometry.input_global_indices)[geometry.dofmap.array]
        result = np.empty(self.node_count)
        for indices, piece in MPI.COMM_WORLD.allgather((nodes[:owned], values[:owned])):
            result[indices] = piece
        return result

    def extended(self, surface_values: Vector) -> Vector:
        result = np.zeros(self.node_count)
        result[self.boundary] = surface_values
        return result


# ---- One unknown ----


def bump(p: Any) -> Any:
    return np.exp(-20 * ((p[0] - 0.3) ** 2 + (p[1] - 0.2) ** 2 + p[2] ** 2))


def waves(p: Any) -> Any:
    return 0.1 + 0.4 * np.sin(17 * p[0]) * np.cos(13 * p[1])


def one_block(space: Space, stiffness_form: Any) -> Callable[[float], list[Block]]:
    mass, stiffness = matrix(space.bulk_mass + space.surface_mass), matrix(stiffness_form)

    def blocks(shift: float) -> list[Block]:
        shifted = stiffness.copy()
        shifted.axpy(shift, mass, PETSc.Mat.Structure.SAME)
        return [(mass, shifted)]

    return blocks


def heat_form(space: Space) -> Any:
    return space.bulk_diffusion + space.surface_diffusion + space.surface_mass


def heated_surface(space: Space, source: Callable[[Any, Any], Any], degree: int, initial: Vector) -> System:
    time = fem.Constant(space.domain, 0.0)
    form = fem.form(source(ufl.SpatialCoordinate(space.domain), time) * space.v * ufl.ds(degree=degree))

    def load(t: float, _: Vector) -> Vector:
        time.value = t
        return vector(form)

    return System(one_block(space, heat_form(space)), load, initial)


def hot_spot(space: Space) -> System:
    def spot(x: Any, t: Any) -> Any:
        return ufl.exp(4 * (x[0] * ufl.cos(2 * np.pi * t) + x[1] * ufl.sin(2 * np.pi * t) - 1))

    return heated_surface(space, spot, 3, space.interpolate(bump))


def rough(space: Space) -> System:
    def flicker(x: Any, t: Any) -> Any:
        return ufl.conditional(ufl.sin(997 * t * t + 40 * x[0]) > 0, 1.0, 0.0)

    speckles = space.interpolate(lambda p: np.sin(9973 * p[0] + 7919 * p[1] ** 2 + 6007 * p[2]) > 0)
    return heated_surface(space, flicker, 2, speckles)


def double_well(space: Space) -> Callable[[float, Vector], Vector]:
    reaction = space.state - space.state * space.state * space.state
    form = fem.form(reaction * space.v * ufl.dx(degree=2) + reaction * space.v * ufl.ds(degree=2))

    def load(_: float, y: Vector) -> Vector:
        space.state.x.array[:] = y
        return vector(form)

    return load


def allen_cahn(space: Space) -> System:
    diffusion = 1e-3 * (space.bulk_diffusion + space.surface_diffusion)
    return System(one_block(space, diffusion), double_well(space), space.interpolate(waves))


def cahn_hilliard(space: Space) -> System:
    """The unknowns are u and w. The rows of mass conservation are scaled so that the matrix is symmetric."""
    forms = 1e-3 * (space.bulk_diffusion + space.surface_diffusion), space.bulk_diffusion
    a, k, m, surface = map(scipy_matrix, (*forms, space.bulk_mass, space.surface_mass))
    surface.eliminate_zeros()
    reaction, zeros = double_well(space), np.zeros(space.node_count)

    def blocks(shift: float) -> list[Block]:
        mass = sparse.bmat([[surface, None], [-m / shift, sparse.csr_matrix(m.shape)]])
        shifted = sparse.bmat([[a + shift * surface, -m], [-m, -k / shift]])
        return [(petsc_matrix(mass), petsc_matrix(shifted))]

    def load(t: float, y: Vector) -> Vector:
        return np.concatenate([reaction(t, y[: space.node_count]), zeros])

    return System(blocks, load, np.concatenate([space.interpolate(waves), zeros]))


# ---- Several species, with lumped mass, so that reactions are taken at the nodes by NumPy ----


def lumped_blocks(masses: list[Vector], stiffnesses: list[Any]) -> Callable[[float], list[Block]]:
    pairs = [(sparse.diags(mass), stiffness) for mass, stiffness in zip(masses, stiffnesses)]
    return lambda shift: [(petsc_matrix(m), petsc_matrix(shift * m + a)) for m, a in pairs]


def wave_pinning(space: Space) -> System:
    """The unknowns are the inactive form at all nodes, then the active one on the boundary."""
    radius, n, boundary = 5, space.node_count, space.boundary
    areas = space.areas[boundary]
    diffusions = [10 / radius**2 * scipy_matrix(space.bulk_diffusion), 0.1 / radius**2 * space.surface_laplacian()]

    def load(_: float, y: Vector) -> Vector:
        active, result = y[n:], np.zeros(len(y))
        result[n:] = areas * (2.5 * (0.067 + active**2 / (1 + active**2)) * y[boundary] - active)
        result[boundary] = -result[n:] / radius
        return result

    front = space.interpolate(lambda p: 0.2 + 1.2 * ((1 + p[0]) / 2) ** 4)
    initial = np.concatenate([np.full(n, 0.8), front[boundary]])
    return System(lumped_blocks([space.volumes, areas], diffusions), load, initial)


def turing(space: Space) -> System:
    """The unknowns are u and r, then v and s. Each pair is one symmetric block, with the stiff exchange implicit."""
    gamma, n, boundary = 30, space.node_count, space.boundary
    mass = np.concatenate([space.volumes, space.areas[boundary]])
    diffusion = sparse.block_diag([scipy_matrix(space.bulk_diffusion), space.surface_laplacian()], "csr")
    jump = sparse.hstack([sparse.identity(n, format="csr")[boundary], -sparse.identity(len(boundary))])
    exchange = jump.T @ sparse.diags(mass[n:]) @ jump
    stiffnesses = [diffusion + gamma * 5 / 12 * exchange, 20 * diffusion + gamma * 5 * exchange]
    weights = gamma * mass

    def load(_: float, y: Vector) -> Vector:
        activator, substrate = np.split(y, 2)
        conversion = activator * activator * substrate
        return np.concatenate([weights * (0.1 - activator + conversion), weights * (0.9 - conversion)])

    ripple = space.interpolate(lambda p: 1 + 0.1 * np.sin(3 * p[0] + 1) * np.cos(2 * p[1] + p[2]))
    initial = np.concatenate([ripple, ripple[boundary], np.full(len(mass), 0.9)])
    return System(lumped_blocks([mass, mass], stiffnesses), load, initial)


SYSTEMS = {system.__name__: system for system in (hot_spot, rough, allen_cahn, cahn_hilliard, wave_pinning, turing)}


def nodal_values(space: Space, problem: str, y: Vector) -> Vector:
    """The solution as workload.c writes it."""
    n, species = space.node_count, [y]
    if problem == "wave_pinning":
        species = [y[:n], space.extended(y[n:])]
    elif problem == "turing":
        pairs = np.split(y, 2)
        species = [pair[:n] for pair in pairs] + [space.extended(pair[n:]) for pair in pairs]
    return np.concatenate([space.in_file_order(values) for values in species])
