"""The rows of the table. README.md has the method, and says how the peers' set-ups were chosen."""
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

from measuring import Series, measure
from programs import ERROR_IN_TIME, OUT, ROOT, Case, Job, Peer, Values, difference, ours, reference, theirs

OFF_PEER, OFF_TIGHT = 5e-5, 1e-6
DISKS, BALLS = ("disk:158", "disk:500"), ("ball:18", "ball:40")  # the second has ten times the nodes


class Row(NamedTuple):
    measured: str
    target: str = ""
    met: bool = True
    right: bool = True


@dataclass(frozen=True)
class Benchmark:
    group: str
    title: str
    jobs: Callable[[], list[Job]]  # makes whatever they need
    row: Callable[..., Row]  # of the jobs' series
    reference: Callable[[], Values] | None = None  # if so, the last argument of row


def describe(peer: Peer) -> str:
    if peer.solver in ("FreeFEM", "SLEPc"):
        return peer.solver
    stepping = f", {peer.steps} steps of BDF{peer.order}" if peer.steps else ""
    return f"FEniCSx, {peer.solver}{f' on {peer.ranks} ranks' if peer.ranks > 1 else ''}{stepping}"


def race_row(mine: Series, other: Series, peer: Peer, target: float, remark: str, right: bool) -> Row:
    ratio = other.seconds / mine.seconds
    measured = f"**{ratio:#.3g}** on {mine.nodes:,} nodes: {mine} against {other} by {describe(peer)}; {remark}"
    return Row(measured, f"≥ {target}", ratio >= target, right)


# ---- Kinds of benchmark ----


def same_steps(group: str, title: str, case: Case, peer: Peer, target: float, threads: int = 1) -> Benchmark:
    def row(mine: Series, other: Series) -> Row:
        off = difference(mine.values, other.values, mine.nodes)
        return race_row(mine, other, peer, target, f"off by {off:.0e}", off < OFF_PEER)

    return Benchmark(group, title, lambda: [ours(case, threads=threads), theirs(case, peer)], row)


def same_error(group: str, title: str, case: Case, settings: str, peer: Peer) -> Benchmark:
    def row(mine: Series, other: Series, exact: Values) -> Row:
        errors = [difference(series.values, exact, mine.nodes) for series in (mine, other)]
        remark = f"errors {errors[0]:.0e} in our {mine.figures['steps']:.0f} steps, and {errors[1]:.1e}"
        return race_row(mine, other, peer, 5, remark, all(error <= ERROR_IN_TIME for error in errors))

    exact = partial(reference, case, "tolerance=1e-7")
    return Benchmark(group, title, lambda: [ours(case, settings), theirs(case, peer)], row, exact)


def memory(title: str, case: Case, peer: Peer) -> Benchmark:
    def row(one_thread: Series, two_threads: Series, other: Series) -> Row:
        mine = max(one_thread.megabytes, two_threads.megabytes)
        measured = f"**{mine / other.megabytes:.2f}**: {mine:.0f} MB against {other.megabytes:.0f} MB"
        return Row(measured, "≤ 0.5", mine <= other.megabytes / 2)

    return Benchmark("fixed", title, lambda: [ours(case), ours(case, threads=2), theirs(case, peer)], row)


def scaling(title: str, case: Case, meshes: tuple[str, str]) -> Benchmark:
    def row(small: Series, large: Series) -> Row:
        tenfold = 10 * small.nodes / large.nodes
        time, space = tenfold * large.seconds / small.seconds, tenfold * large.megabytes / small.megabytes
        sizes = (f"{series.nodes:,} nodes in {series} and {series.megabytes:.0f} MB" for series in (small, large))
        measured = f"time **{time:.1f}**, memory **{space:.1f}**: {'; '.join(sizes)}"
        return Row(measured, "≤ 15, ≤ 12", time <= 15 and space <= 12)

    return Benchmark("scaling", title, lambda: [ours(replace(case, mesh=mesh)) for mesh in meshes], row)


def cost(title: str, plain: Case, case: Case) -> Benchmark:
    def row(without: Series, mine: Series) -> Row:
        ratio = mine.seconds / without.seconds
        return Row(f"**{ratio:.2f}** on {mine.nodes:,} nodes: {mine} against {without}", "≤ 1.15", ratio <= 1.15)

    return Benchmark("costs", title, lambda: [ours(plain), ours(case)], row)


def eigenmodes_row(mine: Series) -> Row:
    return Row(f"**{mine}** on {mine.nodes:,} nodes, {mine.megabytes:.0f} MB", "≤ 10 s", mine.seconds <= 10)


def cahn_hilliard(title: str, model: int) -> Benchmark:
    def iterations(series: Series) -> str:
        return f"{series.figures['iterations'] / series.figures['solves']:.1f}"

    def row(small: Series, large: Series) -> Row:
        work = f"{iterations(large)} iterations a solve, and {iterations(small)} on {small.nodes:,} nodes"
        measured = f"**{large.megabytes:.0f} MB** on {large.nodes:,} nodes, in {large}; {work}"
        return Row(measured, "≤ 4000 MB", large.nodes >= 500_000 and large.megabytes <= 4000)

    cases = [Case(mesh, "cahn_hilliard", 1e-3, 10, f"model={model}") for mesh in BALLS]
    return Benchmark("cahn_hilliard_3d", f"Cahn–Hilliard, ball, {title}", lambda: list(map(ours, cases)), row)


def cholmod_row(mine: Series, plugged: Series) -> Row:
    off = difference(plugged.values, mine.values, mine.nodes)
    return Row(f"{plugged} against {mine} without, on {mine.nodes:,} nodes; off by {off:.0e}", right=off < OFF_TIGHT)


def compiling_row(compiler: Series) -> Row:
    return Row(f"**{compiler}**", "near 8 s: ≤ 9", compiler.seconds <= 9)


# ---- The table ----

DISK, BALL = Case("disk", "hot_spot", 1, 200), Case("ball", "hot_spot", 1, 100)
PINNING = Case("middle-disk", "wave_pinning", 20, 0, "lumped=1")
TURING = Case("middle-ball", "turing", 0.5, 0, "lumped=1")


def fixed_steps() -> Iterator[Benchmark]:
    race, cholesky, icc = partial(same_steps, "fixed"), Peer("petsc"), Peer("icc")
    yield race("hot spot, disk, 1 thread", DISK, cholesky, 6)
    yield race("hot spot, disk, 2 threads", DISK, cholesky, 8, threads=2)
    yield race("hot spot, ball, 1 thread", BALL, icc, 7)
    yield race("hot spot, ball, 2 threads", BALL, Peer("bjacobi", ranks=2), 7, threads=2)
    yield memory("hot spot, disk, peak memory", DISK, Peer("FreeFEM"))
    yield memory("hot spot, ball, peak memory", BALL, icc)
    yield race("rough data, disk", Case("middle-disk", "rough", 1, 200), cholesky, 3)
    yield race("rough data, ball", Case("middle-ball", "rough", 1, 50), icc, 4)
    yield race("Allen–Cahn, disk", Case("disk", "allen_cahn", 5, 100, "linearly_implicit=1"), icc, 3)
    separation = Case("lesser-disk", "cahn_hilliard", 0.02, 200, "linearly_implicit=1")
    yield race("Cahn–Hilliard, disk", separation, cholesky, 2)
    yield race("exponential Euler, disk", Case("middle-disk", "decay", 0.1, 10, "exponential=1"), Peer("SLEPc"), 4)


def default_options() -> Iterator[Benchmark]:
    for title, case, peer in [
        ("hot spot, disk", Case("middle-disk", "hot_spot", 1), Peer("petsc", 5, 42)),
        ("hot spot, ball", Case("middle-ball", "hot_spot", 1), Peer("icc", 5, 43, 1e-5)),
        ("Allen–Cahn, disk", Case("middle-disk", "allen_cahn", 5), Peer("jacobi", 5, 30, 1e-5)),
        ("Allen–Cahn, ball", Case("middle-ball", "allen_cahn", 5), Peer("jacobi", 5, 29, 1e-5)),
    ]:
        yield same_error("defaults", f"default options to 1e-4, {title}", case, "", peer)


def species() -> Iterator[Benchmark]:
    for title, case, best, peer in [
        ("wave pinning, disk", PINNING, "steps=68 order=3 linearly_implicit=1", Peer("petsc", 3, 68)),
        ("Turing system, ball", TURING, "steps=40 order=4", Peer("icc", 5, 240, 1e-6)),
    ]:
        yield same_error("species", f"best fixed steps to 1e-4, {title}", case, f"{best} solver_tolerance=1e-4", peer)
        yield same_error("species", f"default steps to 1e-4, {title}", case, "", peer)


def costs() -> Iterator[Benchmark]:
    square = Case("square:316", "hot_spot", 1, 200)
    yield cost("cost of a heat capacity", square, replace(square, problem="two_materials"))
    yield cost("cost of cylindrical symmetry", square, replace(square, settings="cylindrical=1"))
    yield cost("cost of periodic sides", square, replace(square, settings="periodic=1"))
    modes, lesser = Case("middle-disk", "decay", settings="modes=20"), replace(DISK, mesh="lesser-disk")
    yield Benchmark("costs", "20 eigenmodes, disk", lambda: [ours(modes)], eigenmodes_row)
    plugged = partial(ours, lesser, cholmod=True)
    yield Benchmark("costs", "CHOLMOD as options.linear_solver", lambda: [ours(lesser), plugged()], cholmod_row)
    compiler = Job(("cc", "-O2", ROOT / "examples" / "heat.c", "-lm", "-o", OUT))
    yield Benchmark("compiling", "`cc -O2 examples/heat.c -lm`", lambda: [compiler], compiling_row)


def large_meshes() -> Iterator[Benchmark]:
    yield scaling("ten times the nodes, hot spot, disk", replace(DISK, steps=30), DISKS)
    yield scaling("ten times the nodes, hot spot, ball", replace(BALL, steps=20), BALLS)
    yield scaling("ten times the nodes, wave pinning, disk", replace(PINNING, end=1, steps=10), DISKS)
    yield scaling("ten times the nodes, Turing system, ball", replace(TURING, end=0.016, steps=4), BALLS)
    for model, title in enumerate(["Allen–Cahn boundary", "GMS", "Liu–Wu"], start=1):
        yield cahn_hilliard(title, model)


BENCHMARKS = [*default_options(), *species(), *fixed_steps(), *costs(), *large_meshes()]


def evaluate(benchmark: Benchmark) -> Row:
    """The row from the runs so far."""
    exact = [benchmark.reference()] if benchmark.reference else []
    return benchmark.row(*map(measure, benchmark.jobs()), *exact)
