#!/usr/bin/python3
"""Runs the benchmarks and prints a Markdown table: run.py [--small] [NAME...]. README.md has the method.

--small takes small meshes, to try the set-up: only the answers are then judged. Exits 1 if a target is missed.
"""
import sys
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

from programs import SMALL, Case, Result, compile_header, difference, in_turns, mesh_path, ours, peer, program, run


class Row(NamedTuple):
    benchmark: str
    measured: str
    target: str = ""
    fast: bool = True
    right: bool = True


Rows = Iterator[Row]
DISK, BALL = Case("disk", "hot_spot", 200), Case("ball", "hot_spot", 100)
SERIAL_PEERS = {DISK: ("cholmod", "FreeFEM"), BALL: ("icc",)}
OFF_PEER, OFF_TIGHT = 5e-5, 1e-6
peer_once, ours_once = cache(peer), cache(ours)


def peer_name(setup: str) -> str:
    if setup.isdigit():
        return f"SLEPc, basis {setup}"
    return "FreeFEM, cholmod" if setup == "FreeFEM" else f"FEniCSx, {setup}"


def race(title: str, case: Case, setups: tuple[str, ...], target: float, threads: int = 1) -> Row:
    best = min(setups, key=lambda setup: peer_once(case, setup).seconds) if len(setups) > 1 else setups[0]
    mine, theirs = in_turns(partial(ours, case, threads), partial(peer, case, best))
    ratio, off = theirs.seconds / mine.seconds, difference(mine, theirs)
    times = f"{mine.seconds:.2f} s against {theirs.seconds:.2f} s ({peer_name(best)})"
    return Row(f"{title}, {mine.figures['nodes']:,.0f} nodes", f"**{ratio:.1f}**: {times}; off by {off:.0e}",
               f"≥ {target}", ratio >= target, off < OFF_PEER)


def races() -> Rows:
    for case, parallel, targets in (DISK, "MPI mumps", (3, 5)), (BALL, "MPI bjacobi", (4, 4)):
        yield race(f"{case.mesh}, 1 thread", case, SERIAL_PEERS[case], targets[0])
        yield race(f"{case.mesh}, 2 threads", case, (*SERIAL_PEERS[case], parallel), targets[1], threads=2)
        off = difference(ours_once(case, 1), ours(case, tolerance=1e-12))
        yield Row(f"{case.mesh}, against solver_tolerance 1e-12", f"off by {off:.0e}", "< 1e-6", right=off < OFF_TIGHT)


def memory() -> Rows:
    for case, setups in SERIAL_PEERS.items():
        mine = max(ours(case, threads).megabytes for threads in (1, 2) for _ in range(3))
        theirs = min(peer_once(case, setup).megabytes for setup in setups)
        measured = f"**{mine / theirs:.2f}**: {mine:.0f} MB against {theirs:.0f} MB"
        yield Row(f"{case.mesh}, peak memory", measured, "≤ 0.5", mine <= theirs / 2)


def exponential() -> Rows:
    yield race("10 exponential steps", Case("disk", "exponential", 10), ("15", "30"), 4)


def allen_cahn() -> Rows:
    yield race("Allen–Cahn", Case("disk", "allen_cahn", 100), ("cholmod", "icc"), 3)


def cahn_hilliard() -> Rows:
    yield race("Cahn–Hilliard", Case("lesser-disk", "cahn_hilliard", 200), ("mumps", "petsc", "cholmod"), 2)


def meshes() -> Rows:
    for name, title in ("graded", "graded disk"), ("strip", "strip"), ("holes", "disk with 37 holes"):
        yield race(title, replace(DISK, mesh=name), ("cholmod",), 3)
    yield race("rod", replace(BALL, mesh="rod"), ("cholmod", "icc"), 4)


def steps() -> Rows:
    yield race("disk, 1 step", replace(DISK, steps=1), ("cholmod", "hypre"), 3)
    yield race("disk, 20 steps", replace(DISK, steps=20), ("cholmod",), 3)
    yield race("disk, 2000 steps", Case("lesser-disk", "hot_spot", 2000), ("cholmod",), 3)
    yield race("ball, 1 step", replace(BALL, steps=1), ("icc",), 4)
    yield race("ball, 10 steps", replace(BALL, steps=10), ("icc",), 4)


def rough() -> Rows:
    yield race("disk, rough data", replace(DISK, problem="rough"), ("cholmod",), 3)
    yield race("ball, rough data", Case("ball", "rough", 50), ("icc",), 4)


def mean_of_ten(case: Case) -> Result:
    """Ten runs last about as long as one on ten times the nodes, and so meet as much of the machine's other load."""
    results = [ours(case) for _ in range(10)]
    return replace(results[0], seconds=sum(result.seconds for result in results) / len(results))


def scaling() -> Rows:
    for shape, few, many in [("disk", 20, 64), ("ball", 5, 11)] if SMALL else [("disk", 250, 792), ("ball", 24, 52)]:
        lesser, greater = (Case(f"{shape}:{layers}", "hot_spot", 50) for layers in (few, many))
        small, large = in_turns(partial(mean_of_ten, lesser), partial(ours, greater))
        title = f"{shape}, from {small.figures['nodes']:,.0f} to {large.figures['nodes']:,.0f} nodes"
        tenfold = 10 * small.figures["nodes"] / large.figures["nodes"]
        costs = (small.seconds, large.seconds, "s", 15), (small.megabytes, large.megabytes, "MB", 12)
        for a, b, unit, target in costs:
            ratio = b / a * tenfold
            yield Row(title, f"**{ratio:.1f}**: {b:.4g} {unit} against {a:.4g} {unit}", f"≤ {target}", ratio <= target)


def varying() -> Rows:
    for case in DISK, BALL:
        runs = partial(ours, case), partial(ours, replace(case, problem="varying"))
        constant, moving = (result.seconds for result in in_turns(*runs))
        measured = f"**{moving / constant:.2f}**: {moving:.2f} s against {constant:.2f} s"
        yield Row(f"{case.mesh}, varying against constant coefficients", measured, "≤ 2", moving <= 2 * constant)


def reading() -> Rows:
    for case in DISK, BALL:
        megabytes = Path(mesh_path(case.mesh)).stat().st_size / 1e6
        rate = megabytes / in_turns(partial(ours, replace(case, steps=0)))[0].figures["mesh_seconds"]
        yield Row(f"reading the {case.mesh}, {megabytes:.1f} MB", f"**{rate:.0f}** MB/s", "≥ 100", rate >= 100)


def tiny() -> Rows:
    case = Case("disk:11", "hot_spot", 200 if SMALL else 10000)
    rounds = [(ours(case, 1).seconds, ours(case, 2).seconds) for _ in range(60)]
    plain, threaded = (min(seconds) for seconds in zip(*rounds))
    measured = f"**{threaded / plain:.2f}**: {threaded:.3f} s against {plain:.3f} s"
    yield Row("529 nodes, with against without OpenMP", measured, "≤ 1, to within 5%", threaded <= 1.05 * plain)


def reproducible() -> Rows:
    runs = [(case, threads) for case in (DISK, BALL) for threads in (1, 2)]
    same = all(ours(*arguments).values == ours_once(*arguments).values for arguments in runs for _ in range(2))
    yield Row("repeated races, on 1 and on 2 threads", "the same bits" if same else "differ", "the same", right=same)


def compiling() -> Rows:
    seconds = in_turns(compile_header)[0].seconds
    yield Row("compiling the header at -O2", f"**{seconds:.1f}** s", "≤ 5", seconds <= 5)


def cholmod() -> Rows:
    mine, plugged = ours_once(DISK, 1), ours(DISK, build="cholmod")
    off = difference(plugged, mine)
    measured = f"{plugged.seconds:.2f} s against {mine.seconds:.2f} s; off by {off:.0e}"
    yield Row("disk, CHOLMOD as options.linear_solver", measured, "< 1e-6", right=off < OFF_TIGHT)


def kernels() -> Rows:
    titles = {"product": "matrix-vector product", "solves": "triangular solves",
              "smoothing": "multigrid's sweeps", "combination": "sum of 8 vectors"}
    for shape in "disk", "ball":
        rates = run(program("kernels"), mesh_path(shape)).figures
        for name in filter(rates.__contains__, titles):
            rate, stream = rates[name], rates[name + "_stream"]
            shares = f"{rate / rates['memory']:.0%} of memory's {rates['memory'] / 1e9:.1f}"
            shares += f", {rate / stream:.0%} of a plain read"
            yield Row(f"{shape}, {titles[name]}", f"{rate / 1e9:.1f} GB/s: {shares}")


BENCHMARKS: list[Callable[[], Rows]] = [
    races, memory, exponential, allen_cahn, cahn_hilliard, meshes, steps, rough,
    scaling, varying, reading, tiny, reproducible, compiling, cholmod, kernels,
]


def main() -> int:
    by_name = {benchmark.__name__: benchmark for benchmark in BENCHMARKS}
    names = [word for word in sys.argv[1:] if word != "--small"] or list(by_name)
    if not set(names) <= set(by_name):
        print(f"{__doc__}Names: {' '.join(by_name)}", file=sys.stderr)
        return 2
    print("| benchmark | measured | target | met |\n| --- | --- | --- | --- |")
    failed = False
    for name in names:
        for row in by_name[name]():
            judged = row.target and not SMALL
            verdict = "WRONG ANSWER" if not row.right else "" if not judged else "yes" if row.fast else "no"
            print(f"| {row.benchmark} | {row.measured} | {row.target} | {verdict} |", flush=True)
            failed |= verdict not in ("", "yes")
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
