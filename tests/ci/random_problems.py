"""Seeded random problems in 1D, solve against SciPy: random_problems.py SOLVE

Each problem is drawn with sizes near 1, and SciPy integrates its finite element equations with lumped mass. solve gets
it in random units of length, time and amount, at the default tolerance. So only the error in time is judged. A problem
passes if solve succeeds without a warning, and each species ends within LIMIT of its peak over the run.
"""
import random
import re
import shlex
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

PROBLEM_COUNT = 60
LIMIT = 2e-3
TIMEOUT = 60  # seconds; only to end a run that stalls
FUNCTIONS = {"exp": np.exp, "cos": np.cos, "tanh": np.tanh}


@dataclass
class Species:
    """The formulas see x, t and the species, and read the same in Python and, with ^ for **, in solve."""

    name: str
    initial: str = "0"
    reaction: str = "0"
    diffusivity: float = 1
    inflow: str = "0"  # through the left end
    kappa: float = 0


@dataclass
class Problem:
    species: list[Species]
    length: float
    end: float
    cells: int = 20


def log_uniform(rng: random.Random, low: float, high: float) -> float:
    return float(low * (high / low) ** rng.random())


def front(rng: random.Random) -> Problem:
    reaction = rng.choice(["a*(1-a)", "a*(1-a*a)", "4*a*(1-a)*(a-0.2)"])
    return Problem([Species("a", "x<3.1", reaction)], length=80, end=rng.uniform(15, 30), cells=60)


def epidemic(rng: random.Random) -> Problem:
    healthy = Species("a", "1", "-a*b", diffusivity=log_uniform(rng, 0.01, 1))
    infected = Species("b", "0.1*(x<3.1)", f"a*b-{rng.uniform(0.1, 0.5)}*b")
    return Problem([healthy, infected], length=60, end=rng.uniform(10, 25), cells=40)


def binding(rng: random.Random) -> Problem:
    """A ligand enters an empty body at one end, and binds to sites near the other."""
    rate = f"({log_uniform(rng, 1, 1000)}*a*((x>0.77)-b)-b)"
    ligand = Species("a", reaction=f"-{rate}", inflow="1")
    bound = Species("b", reaction=rate, diffusivity=1e-4)
    return Problem([ligand, bound], length=1, end=log_uniform(rng, 0.1, 3))


def enzyme(rng: random.Random) -> Problem:
    """The rate has a pole just below 0."""
    rate = f"a/({log_uniform(rng, 1e-4, 0.1)}+a)"
    substrate = Species("a", "1+0.5*cos(3*x)", f"-{rate}", diffusivity=log_uniform(rng, 0.1, 10))
    return Problem([substrate, Species("b", reaction=rate)], length=1, end=rng.uniform(0.5, 3), cells=8)


def late_heating(rng: random.Random) -> Problem:
    inflow = f"1+tanh((t-{rng.uniform(1, 4)})/{log_uniform(rng, 0.02, 1)})"
    heat = Species("a", reaction=f"-{log_uniform(rng, 0.01, 10)}*a**4", inflow=inflow, kappa=log_uniform(rng, 0.1, 10))
    return Problem([heat], length=1, end=5)


def narrow_band(rng: random.Random) -> Problem:
    loss = f"{rng.choice([0.7, 2])}*exp(-((a-{rng.uniform(2, 7)})/{rng.uniform(0.08, 0.3)})**2)"
    return Problem([Species("a", "0.1*x", f"1-{loss}")], length=1, end=10, cells=4)


KINDS = [front, epidemic, binding, enzyme, late_heating, narrow_band]


def reference(problem: Problem) -> Any:
    """The values by species, node and step. The steps are too short to pass over a band or a switch."""
    x = np.linspace(0, problem.length, problem.cells + 1)
    h = problem.length / problem.cells
    mass = np.full_like(x, h)
    mass[[0, -1]] = h / 2
    formulas = [text for s in problem.species for text in (s.initial, s.reaction, s.inflow)]
    code = {text: compile(text, "formula", "eval") for text in formulas}

    def slope(t: float, y: Any) -> Any:
        values = y.reshape(len(problem.species), -1)
        names = {"x": x, "t": t} | {s.name: u for s, u in zip(problem.species, values)}
        slopes = []
        for s, u in zip(problem.species, values):
            entering = eval(code[s.inflow], FUNCTIONS, names) - s.kappa * u[0]
            flux = np.concatenate([[entering], -s.diffusivity * np.diff(u) / h, [s.kappa * u[-1]]])
            slopes.append(eval(code[s.reaction], FUNCTIONS, names) - np.diff(flux) / mass)
        return np.concatenate(slopes)

    start = np.concatenate([eval(code[s.initial], FUNCTIONS, {"x": x}) + 0 * x for s in problem.species])
    result = solve_ivp(slope, (0, problem.end), start, "LSODA", rtol=1e-9, atol=1e-14, max_step=problem.end / 200)
    if not result.success:
        raise RuntimeError(f"SciPy fails on {problem}: {result.message}")
    return result.y.reshape(len(problem.species), len(x), -1)


def in_units(formula: str, units: dict[str, float]) -> str:
    scaled = re.sub(r"\b[xtab]\b", lambda name: f"({name[0]}/{units[name[0]]})", formula)
    return "(" + scaled.replace("**", "^") + ")"


def flags(problem: Problem, units: dict[str, float]) -> list[str]:
    length = units["x"]
    time = units["t"]
    words = ["--interval", f"0,{problem.length * length},{problem.cells}", "--end", f"{problem.end * time}"]
    for s in problem.species:
        amount = units[s.name]
        words += ["--species", s.name]
        words += ["--initial", f"{amount}*{in_units(s.initial, units)}"]
        words += ["--diffusivity", f"{s.diffusivity * length**2 / time}"]
        words += ["--kappa", f"{s.kappa * length / time}"]
        words += ["--bulk-reaction", f"{amount / time}*{in_units(s.reaction, units)}"]
        words += ["--surface-source", f"left*{amount * length / time}*{in_units(s.inflow, units)}"]
    return words


def find_fault(solve: str, seed: int, output: Path) -> str:
    """What is wrong with the problem of this seed, and its command; empty if it passes."""
    rng = random.Random(seed)
    problem = KINDS[seed % len(KINDS)](rng)
    units = {name: log_uniform(rng, 1e-9, 1e9) for name in "xtab"}
    method = rng.choice(["bdf", "bdf", "radau"])
    command = [solve, *flags(problem, units), "--mass", "lumped", "--method", method, "--csv", str(output)]
    shown = shlex.join(command)
    try:
        done = subprocess.run(command, capture_output=True, text=True, timeout=TIMEOUT, check=False)
    except subprocess.TimeoutExpired:
        return f"it stalls\n  {shown}"
    if done.returncode or done.stderr:
        return f"status {done.returncode}: {done.stderr.strip()}\n  {shown}"
    table: Any = np.genfromtxt(output, delimiter=",", names=True)
    for s, wanted in zip(problem.species, reference(problem)):
        error = np.abs(table[s.name] / units[s.name] - wanted[:, -1]).max() / np.abs(wanted).max()
        if not error <= LIMIT:
            return f"{s.name} is off by {error:.2g} of its peak\n  {shown}"
    return ""


def main() -> int:
    if len(sys.argv) != 2:
        print("usage: random_problems.py SOLVE", file=sys.stderr)
        return 2
    solve = str(Path(sys.argv[1]).resolve())
    failed = 0
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(PROBLEM_COUNT):
            fault = find_fault(solve, seed, Path(folder, f"{seed}.csv"))
            if fault:
                print(f"FAILED seed {seed}: {fault}")
                failed += 1
    print(f"{PROBLEM_COUNT - failed} passed, {failed} failed")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
