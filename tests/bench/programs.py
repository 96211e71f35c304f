"""Builds and runs the benchmarks' programs."""
import os
import re
import subprocess
import sys
import tempfile
import time
from array import array
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from operator import attrgetter
from pathlib import Path

HERE = Path(__file__).resolve().parent
CACHE = Path(tempfile.gettempdir(), "dynbc-race")
SCRATCH = tempfile.TemporaryDirectory()
OUT = Path(SCRATCH.name, "values")
SMALL = "--small" in sys.argv
FEWEST_TURNS, MOST_TURNS, SECONDS_OF_TURNS = (1, 1, 0) if SMALL else (3, 15, 60)

# name: shape, mesh size, mesh size with --small
MESHES = {
    "disk": ("disk", 0.0038, 0.028),
    "lesser-disk": ("disk", 0.0121, 0.04),
    "graded": ("graded", 0.031, 0.2),
    "strip": ("strip", 0.00068, 0.005),
    "holes": ("holes", 0.0055, 0.04),
    "ball": ("ball", 0.03, 0.095),
    "rod": ("rod", 0.007, 0.025),
    "coarse-disk": ("disk", 0.3, 0.3),
    "coarse-ball": ("ball", 0.3, 0.3),
}


@dataclass(frozen=True)
class Case:
    mesh: str  # a key of MESHES, disk:LAYERS or ball:LAYERS
    problem: str
    steps: int


@dataclass(frozen=True)
class Result:
    seconds: float  # as the program reports them, or else of its whole process
    megabytes: float
    figures: dict[str, float]  # the names and numbers that it printed
    values: bytes  # what it wrote to OUT


def run(*command: object, threads: int = 1) -> Result:
    words, peak = [str(word) for word in command], Path(SCRATCH.name, "peak")
    env = {"FF_LOADPATH": "/usr/lib/freefem++", **os.environ}
    env.update(OMP_NUM_THREADS=str(threads), OPENBLAS_NUM_THREADS="1")
    OUT.write_bytes(b"")
    start = time.perf_counter()
    done = subprocess.run(["time", "-f", "%M", "-o", str(peak), *words], env=env, capture_output=True, text=True)
    seconds = time.perf_counter() - start
    if done.returncode:
        sys.exit(f"{done.stdout[-1000:]}{done.stderr[-2000:]}\nfailed: {' '.join(words)}")
    figures = {name: float(number) for name, number in re.findall(r"([a-z_]+) (\d[\d.e+-]*)", done.stdout)}
    return Result(figures.get("seconds", seconds), int(peak.read_text()) * 1024 / 1e6, figures, OUT.read_bytes())


def difference(result: Result, reference: Result) -> float:
    """The root mean square difference of the nodal values, relative to the reference."""
    pairs = list(zip(array("d", result.values), array("d", reference.values), strict=True))
    return float((sum((x - y) ** 2 for x, y in pairs) / sum(y * y for _, y in pairs)) ** 0.5)


def mesh_path(name: str) -> str:
    if name not in MESHES:
        return name
    shape, size, small_size = MESHES[name]
    path = CACHE / (f"{name}-small.msh" if SMALL else f"{name}.msh")
    if not path.exists():
        CACHE.mkdir(exist_ok=True)
        partial = path.with_suffix(".partial.msh")
        run(HERE / "make_mesh.py", shape, small_size if SMALL else size, partial)
        partial.rename(path)
    return str(path)


def compile_header(*flags: str, to: Path = OUT) -> Result:
    header = HERE.parent.parent / "dynbc.h"
    return run("cc", "-O2", *flags, "-DDYNBC_IMPLEMENTATION", "-c", "-x", "c", header, "-o", to)


@cache
def library(*flags: str) -> Path:
    path = Path(SCRATCH.name, f"dynbc{''.join(flags)}.o")
    compile_header(*flags, to=path)
    return path


@cache
def program(name: str) -> Path:
    path, workload = Path(SCRATCH.name, name), HERE / "workload.c"
    if name == "kernels":
        words: list[object] = [HERE / "kernels.c"]
    elif name == "openmp":
        words = [workload, library("-fopenmp"), "-fopenmp"]
    else:
        words = [workload, library(), *(["-DWITH_CHOLMOD", "-lcholmod"] if name == "cholmod" else [])]
    run("cc", "-O2", *words, "-lm", "-o", path)
    return path


def ours(case: Case, threads: int = 1, build: str = "", tolerance: float = 0) -> Result:
    path = program(build or ("openmp" if threads > 1 else "plain"))
    return run(path, mesh_path(case.mesh), case.problem, case.steps, OUT, tolerance, threads=threads)


def fenicsx(case: Case, solver: str, ranks: int = 1) -> Result:
    mpirun = ["mpirun", "--allow-run-as-root", "--mca", "btl", "self,vader", "-n", ranks] if ranks > 1 else []
    return run(*mpirun, HERE / "fenicsx.py", mesh_path(case.mesh), case.problem, case.steps, OUT, solver)


@cache
def compile_forms(mesh: str, problem: str) -> None:
    fenicsx(Case(mesh, problem, 100), "30" if problem == "exponential" else "mumps")


def peer(case: Case, setup: str) -> Result:
    """A set-up is FreeFEM, or a solver of fenicsx.py, which runs on two ranks if "MPI " comes before it."""
    if setup == "FreeFEM":
        return run("FreeFem++-nw", "-v", 0, HERE / "hot_spot.edp", mesh_path(case.mesh), case.steps, OUT)
    compile_forms("coarse-ball" if case.mesh in ("ball", "rod") else "coarse-disk", case.problem)
    return fenicsx(case, setup.removeprefix("MPI "), 2 if setup.startswith("MPI ") else 1)


def in_turns(*contenders: Callable[[], Result]) -> list[Result]:
    """The median run of each. They take turns, so that a change in the machine's load meets them all."""
    turns: list[list[Result]] = []
    end = time.perf_counter() + SECONDS_OF_TURNS
    while len(turns) < FEWEST_TURNS or (len(turns) < MOST_TURNS and time.perf_counter() < end):
        turns.append([contender() for contender in contenders])
    return [sorted(runs, key=attrgetter("seconds"))[len(turns) // 2] for runs in zip(*turns)]
