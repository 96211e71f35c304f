"""The rows of the table. README.md has the method, and says how the peers' set-ups were chosen."""
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

from measuring import Series, measure
from programs import ERROR_IN_TIME, OUT, ROOT, Case, Job, Peer, Values, difference, ours, reference, scientific, theirs
from races import PINNING, RACES, TURING, Race

OFF_PEER, OFF_TIGHT = 5e-5, 1e-6
DISKS, BALLS = ("disk:158", "disk:500"), ("ball:18", "ball:40")  # the second has ten times the nodes
TOLERANCES, TIGHT = (1e-3, 1e-5, 1e-7), "tolerance=1e-9"


class Row(NamedTuple):
    measured: str
    right: bool = True


@dataclass(frozen=True)
class Benchmark:
    group: str
    title: str
    jobs: Callable[[], list[Job]]  # makes whatever they need
    row: Callable[..., Row]  # of the jobs' series
    reference: Callable[[], Values] | None = None  # if so, the last argument of row
    timed: bool = True  # if not, its jobs run only once


def describe(peer: Peer) -> str:
    if peer.solver in ("FreeFEM", "SLEPc"):
        return peer.solver
    stepping = f", {peer.steps} steps of BDF{peer.order}" if peer.steps else ""
    return f"FEniCSx, {peer.solver}{f' on {peer.ranks} ranks' if peer.ranks > 1 else ''}{stepping}"


def describe_work(tolerance: float, series: Series, error: float) -> str:
    work = f"{series.figures['steps']:.0f} steps, {series.figures['iterations']:.0f} iterations"
    return f"at {scientific(tolerance)}: {work}, error **{scientific(error)}**"


def race_row(mine: Series, other: Series, peer: Peer, remark: str, right: bool) -> Row:
    ratio = other.seconds / mine.seconds
    measured = f"**{ratio:#.3g}** on {mine.nodes:,} nodes: {mine} against {other} by {describe(peer)}; {remark}"
    return Row(measured, right)


# ---- Kinds of benchmark ----


def same_steps(group: str, title: str, case: Case, peer: Peer, threads: int = 1) -> Benchmark:
    def row(mine: Series, other: Series) -> Row:
        off = difference(mine.values, other.values, mine.nodes)
        return race_row(mine, other, peer, f"off by {off:.0e}", off < OFF_PEER)

    return Benchmark(group, title, lambda: [ours(case, threads=threads), theirs(case, peer)], row)


def same_error(title: str, race: Race, our_job: Callable[[], Job], our_choice: Callable[[], str]) -> Benchmark:
    def row(mine: Series, other: Series, exact: Values) -> Row:
        errors = [difference(series.values, exact, mine.nodes) for series in (mine, other)]
        our_steps = f"{mine.figures['steps']:.0f} steps {our_choice()}"
        remark = f"errors {scientific(errors[0])} in our {our_steps}, and {scientific(errors[1])}"
        return race_row(mine, other, race.peer, remark, all(error <= ERROR_IN_TIME for error in errors))

    return Benchmark("equal_error", title, lambda: [our_job(), theirs(race.case, race.peer)], row, race.exact)


def adaptive_steps(race: Race) -> Benchmark:
    def job() -> Job:
        return race.our_job(race.tolerance())

    def choice() -> str:
        return f"at the tolerance {scientific(race.tolerance())}"

    return same_error(f"adaptive steps to 1e-4, {race.title}", race, job, choice)


def best_fixed_steps(race: Race, order: int, settings: str) -> Benchmark:
    job = partial(ours, race.case, f"order={order} {settings} solver_tolerance=1e-4")
    return same_error(f"best fixed steps to 1e-4, {race.title}", race, job, lambda: f"of BDF{order}")


def work_and_error(title: str, case: Case) -> Benchmark:
    def row(*arguments: Any) -> Row:
        *all_series, exact = arguments
        errors = [difference(series.values, exact, series.nodes) for series in all_series]
        parts = map(describe_work, TOLERANCES, all_series, errors)
        right = all(error <= tolerance for error, tolerance in zip(errors, TOLERANCES))
        return Row(f"on {all_series[0].nodes:,} nodes; {'; '.join(parts)}", right)

    def jobs() -> list[Job]:
        return [ours(case, f"outputs=12 tolerance={tolerance}") for tolerance in TOLERANCES]

    tight = partial(reference, case, f"outputs=12 {TIGHT}")
    return Benchmark("tolerance", f"three tolerances, {title}", jobs, row, tight, timed=False)


def memory(title: str, case: Case, peer: Peer) -> Benchmark:
    def row(one_thread: Series, two_threads: Series, other: Series) -> Row:
        mine = max(one_thread.megabytes, two_threads.megabytes)
        return Row(f"**{mine / other.megabytes:.2f}**: {mine:.0f} MB against {other.megabytes:.0f} MB")

    return Benchmark("fixed", title, lambda: [ours(case), ours(case, threads=2), theirs(case, peer)], row)


def scaling(title: str, case: Case, meshes: tuple[str, str]) -> Benchmark:
    def row(small: Series, large: Series) -> Row:
        tenfold = 10 * small.nodes / large.nodes
        time, space = tenfold * large.seconds / small.seconds, tenfold * large.megabytes / small.megabytes
        sizes = (f"{series.nodes:,} nodes in {series} and {series.megabytes:.0f} MB" for series in (small, large))
        return Row(f"time **{time:.1f}**, memory **{space:.1f}**: {'; '.join(sizes)}")

    return Benchmark("scaling", title, lambda: [ours(replace(case, mesh=mesh)) for mesh in meshes], row)


def cost(title: str, plain: Case, case: Case) -> Benchmark:
    def row(without: Series, mine: Series) -> Row:
        ratio = mine.seconds / without.seconds
        return Row(f"**{ratio:.2f}** on {mine.nodes:,} nodes: {mine} against {without}")

    return Benchmark("costs", title, lambda: [ours(plain), ours(case)], row)


def eigenmodes_row(mine: Series) -> Row:
    return Row(f"**{mine}** on {mine.nodes:,} nodes, {mine.megabytes:.0f} MB")


def cahn_hilliard(title: str, model: int) -> Benchmark:
    def iterations(series: Series) -> str:
        return f"{series.figures['iterations'] / series.figures['solves']:.1f}"

    def row(small: Series, large: Series) -> Row:
        work = f"{iterations(large)} iterations a solve, and {iterations(small)} on {small.nodes:,} nodes"
        return Row(f"**{large.megabytes:.0f} MB** on {large.nodes:,} nodes, in {large}; {work}")

    cases = [Case(mesh, "cahn_hilliard", 1e-3, 10, f"model={model}") for mesh in BALLS]
    return Benchmark("cahn_hilliard_3d", f"Cahn–Hilliard, ball, {title}", lambda: list(map(ours, cases)), row)


def cholmod_row(mine: Series, plugged: Series) -> Row:
    off = difference(plugged.values, mine.values, mine.nodes)
    return Row(f"{plugged} against {mine} without, on {mine.nodes:,} nodes; off by {off:.0e}", right=off < OFF_TIGHT)


def compiling_row(compiler: Series) -> Row:
    return Row(f"**{compiler}**")


# ---- The table ----

DISK, BALL = Case("disk", "hot_spot", 1, 200), Case("ball", "hot_spot", 1, 100)


def fixed_steps() -> Iterator[Benchmark]:
    race, cholesky, icc = partial(same_steps, "fixed"), Peer("petsc"), Peer("icc")
    yield race("hot spot, disk, 1 thread", DISK, cholesky)
    yield race("hot spot, disk, 2 threads", DISK, cholesky, threads=2)
    yield race("hot spot, ball, 1 thread", BALL, icc)
    yield race("hot spot, ball, 2 threads", BALL, Peer("bjacobi", ranks=2), threads=2)
    yield memory("hot spot, disk, peak memory", DISK, Peer("FreeFEM"))
    yield memory("hot spot, ball, peak memory", BALL, icc)
    yield race("rough data, disk", Case("middle-disk", "rough", 1, 200), cholesky)
    yield race("rough data, ball", Case("middle-ball", "rough", 1, 50), icc)
    yield race("Allen–Cahn, disk", Case("disk", "allen_cahn", 5, 100, "linearly_implicit=1"), icc)
    separation = Case("lesser-disk", "cahn_hilliard", 0.02, 200, "linearly_implicit=1")
    yield race("Cahn–Hilliard, disk", separation, cholesky)
    yield race("exponential Euler, disk", Case("middle-disk", "decay", 0.1, 10, "exponential=1"), Peer("SLEPc"))


def equal_error() -> Iterator[Benchmark]:
    yield from map(adaptive_steps, RACES)
    yield best_fixed_steps(PINNING, 3, "steps=68 linearly_implicit=1")
    yield best_fixed_steps(TURING, 4, "steps=40")


def tolerances() -> Iterator[Benchmark]:
    yield work_and_error("hot spot, disk", Case("disk:80", "hot_spot", 1))
    yield work_and_error("hot spot, ball", Case("ball:14", "hot_spot", 1))
    yield work_and_error("Allen–Cahn, disk", Case("disk:80", "allen_cahn", 5))
    yield work_and_error("wave pinning, disk", replace(PINNING.case, mesh="disk:80"))
    yield work_and_error("Turing system, ball", replace(TURING.case, mesh="ball:11"))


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
    yield scaling("ten times the nodes, wave pinning, disk", replace(PINNING.case, end=1, steps=10), DISKS)
    yield scaling("ten times the nodes, Turing system, ball", replace(TURING.case, end=0.016, steps=4), BALLS)
    for model, title in enumerate(["Allen–Cahn boundary", "GMS", "Liu–Wu"], start=1):
        yield cahn_hilliard(title, model)


BENCHMARKS = [*equal_error(), *tolerances(), *fixed_steps(), *costs(), *large_meshes()]


def evaluate(benchmark: Benchmark) -> Row:
    """The row from the runs so far."""
    exact = [benchmark.reference()] if benchmark.reference else []
    return benchmark.row(*map(measure, benchmark.jobs()), *exact)
