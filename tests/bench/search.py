#!/usr/bin/python3
"""search.py MESH PROBLEM END REFERENCE: the fewest steps with which each of the peer's orders stays within the bound.

REFERENCE is what workload.c wrote at a tight tolerance. The counts hardly depend on the mesh, so take a small one.
"""
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from programs import ERROR_IN_TIME, difference
from stepping import Bdf, Solver, exact_starting_values
from systems import SYSTEMS, Space, nodal_values, read_mesh

MOST_STEPS = 2000


def fewest(suffice: Callable[[int], bool]) -> int | None:
    """By doubling and bisection, to within 3%."""
    low, high = 5, 10
    while not suffice(high):
        low, high = high, 2 * high
        if high > MOST_STEPS:
            return None
    while high - low > max(1, 0.03 * high):
        middle = (low + high) // 2
        low, high = (low, middle) if suffice(middle) else (middle, high)
    return high


def main() -> None:
    mesh, problem, end, reference = Path(sys.argv[1]), sys.argv[2], float(sys.argv[3]), np.fromfile(sys.argv[4])
    space, solver = Space(*read_mesh(mesh)), Solver("petsc")
    system = SYSTEMS[problem](space)

    def suffice(order: int, steps: int) -> bool:
        start = exact_starting_values(system, solver, order, end / steps)
        (final,) = Bdf(system, solver, order, end / steps).run(start, steps, steps)
        return difference(nodal_values(space, problem, final), reference, space.node_count) <= ERROR_IN_TIME

    np.seterr(all="ignore")  # steps that are too long blow up
    for order in range(5, 1, -1):
        print(f"BDF{order}: {fewest(partial(suffice, order)) or 'too many'} steps", flush=True)


if __name__ == "__main__":
    main()
