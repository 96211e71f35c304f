"""Builds and runs the benchmarks' programs, and keeps meshes and reference solutions in the temporary folder."""
import os
import re
import subprocess
import tempfile
from dataclasses import dataclass, field
from functools import cache
from hashlib import sha256
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Values = NDArray[np.float64]
HERE = Path(__file__).resolve().parent
ROOT = HERE.parent.parent
CACHE = Path(tempfile.gettempdir(), "dynbc-race")
SCRATCH = tempfile.TemporaryDirectory()
OUT = Path(SCRATCH.name, "values")
ERROR_IN_TIME = 1e-4

# name: dimension, mesh size
MESHES = {
    "disk": (2, 0.0038),
    "middle-disk": (2, 0.00605),
    "lesser-disk": (2, 0.0121),
    "small-disk": (2, 0.028),
    "ball": (3, 0.03),
    "middle-ball": (3, 0.0405),
    "small-ball": (3, 0.12),
}


class Failure(Exception):
    """A program ended with an error."""


@dataclass(frozen=True)
class Case:
    mesh: str  # a key of MESHES, or what workload.c takes
    problem: str
    end: float = 0
    steps: int = 0  # 0: the library chooses them
    settings: str = ""  # more words for workload.c


@dataclass(frozen=True)
class Peer:
    """A set-up of fenicsx.py, or FreeFEM."""

    solver: str
    order: int = 2
    steps: int = 0  # 0: those of the case, started as the library does; else from exact starting values
    tolerance: float = 1e-8
    ranks: int = 1


@dataclass(frozen=True)
class Job:
    words: tuple[object, ...]
    threads: int = 1


@dataclass(frozen=True)
class Result:
    seconds: float  # as the program reports them, or else of its whole process: CPU time on one thread
    megabytes: float
    figures: dict[str, float]  # the names and numbers that it printed
    values: Values = field(repr=False)  # what it wrote to OUT


def run(job: Job) -> Result:
    words, usage = [str(word) for word in job.words], Path(SCRATCH.name, "usage")
    env = {"FF_LOADPATH": "/usr/lib/freefem++", **os.environ}
    env.update(OMP_NUM_THREADS=str(job.threads), OPENBLAS_NUM_THREADS="1")
    OUT.write_bytes(b"")
    timed = ["time", "-f", "%e %U %S %M", "-o", str(usage), *words]
    done = subprocess.run(timed, env=env, capture_output=True, text=True)
    if done.returncode:
        raise Failure(f"{done.stdout[-1000:]}{done.stderr[-2000:]}\nfailed: {' '.join(words)}")
    elapsed, user, system, kibibytes = map(float, usage.read_text().split())
    figures = {name: float(number) for name, number in re.findall(r"([a-z_]+) (\d[\d.e+-]*)", done.stdout)}
    seconds = figures.get("seconds", user + system if job.threads == 1 else elapsed)
    return Result(max(seconds, 0.01), kibibytes * 1024 / 1e6, figures, np.fromfile(OUT))


def difference(values: Values, reference: Values, node_count: int) -> float:
    """The root mean square difference of the nodal values, relative to the reference, for the worst species."""
    errors, sizes = (np.linalg.norm(x.reshape(-1, node_count), axis=1) for x in (values - reference, reference))
    return float(np.max(errors / sizes))


def scientific(number: float) -> str:
    """With two digits at most, as in 1e-4 and 2.5e-3."""
    return np.format_float_scientific(number, precision=1, trim="-", exp_digits=1).replace(".e", "e")


def cached(kind: str, *key: object) -> Path:
    """A name in the cache for what follows from the key and from the statement of the problems."""
    CACHE.mkdir(exist_ok=True)
    digest = sha256(repr(key).encode() + (HERE / "problems.h").read_bytes()).hexdigest()
    return CACHE / f"{kind}-{digest[:16]}.npy"


def mesh_path(name: str) -> str:
    if name not in MESHES:
        return name
    path = CACHE / f"{name}.msh"
    if not path.exists():
        CACHE.mkdir(exist_ok=True)
        partial = path.with_suffix(".partial.msh")
        run(Job((HERE / "make_mesh.py", *MESHES[name], partial)))
        partial.rename(path)
    return str(path)


@cache
def library(*flags: str) -> Path:
    path = Path(SCRATCH.name, f"dynbc{''.join(flags)}.o")
    run(Job(("cc", "-O2", *flags, "-DDYNBC_IMPLEMENTATION", "-c", "-x", "c", ROOT / "dynbc.h", "-o", path)))
    return path


@cache
def program(openmp: bool, cholmod: bool) -> Path:
    path = Path(SCRATCH.name, f"workload{openmp:d}{cholmod:d}")
    threading, solver = ["-fopenmp"] * openmp, ["-DWITH_CHOLMOD", "-lcholmod"] * cholmod
    run(Job(("cc", "-O2", HERE / "workload.c", library(*threading), *threading, *solver, "-lm", "-o", path)))
    return path


def ours(case: Case, settings: str = "", threads: int = 1, cholmod: bool = False) -> Job:
    words = f"{settings} {case.settings} end={case.end} steps={case.steps}".split()
    return Job((program(threads > 1, cholmod), mesh_path(case.mesh), case.problem, OUT, *words), threads)


def reference(case: Case, settings: str) -> Values:
    """The library's solution with these tighter settings, computed once."""
    path = cached("reference", case, settings)
    if not path.exists():
        np.save(path, run(ours(case, settings)).values)
    values: Values = np.load(path)
    return values


def theirs(case: Case, peer: Peer) -> Job:
    """The peer's job. A new one is run once here, which compiles its forms and keeps its starting values."""
    mesh = mesh_path(case.mesh)
    if peer.solver == "FreeFEM":
        return Job(("FreeFem++-nw", "-v", 0, HERE / "hot_spot.edp", mesh, case.steps, OUT))
    mpirun = ["mpirun", "--allow-run-as-root", "--mca", "btl", "self,vader", "-n", peer.ranks] * (peer.ranks > 1)
    start = ["--start", cached("start", case.mesh, case.problem, case.end, peer.order, peer.steps)] * (peer.steps > 0)
    method = "--order", peer.order, "--solver", peer.solver, "--tolerance", peer.tolerance
    problem = mesh, case.problem, OUT, "--end", case.end, "--steps", peer.steps or case.steps
    job = Job((*mpirun, HERE / "fenicsx.py", *problem, *method, *start))
    tried = cached("tried", case.mesh, case.problem, case.end, peer)
    if not tried.exists():
        run(job)
        tried.touch()
    return job
