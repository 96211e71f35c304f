#!/usr/bin/python3
"""Runs the benchmarks and prints a Markdown table. Exits 1 if a target is missed. README.md has the method."""
import argparse
import sys
import time

from benchmarks import BENCHMARKS, Benchmark, evaluate
from measuring import repeat_until
from programs import Failure


def parse_arguments() -> argparse.Namespace:
    groups = list(dict.fromkeys(benchmark.group for benchmark in BENCHMARKS))
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="*", metavar="GROUP", help=f"only these of: {', '.join(groups)}")
    parser.add_argument("--prepare", action="store_true", help="only make the meshes, references and peers' forms")
    parser.add_argument("--minutes", type=float, default=30, help="repeat runs until then; all run at least once")
    args = parser.parse_args()
    if not set(args.groups) <= set(groups):
        parser.error(f"the groups are {', '.join(groups)}")
    return args


def prepare(benchmark: Benchmark) -> None:
    print(benchmark.title, file=sys.stderr)
    benchmark.jobs()
    if benchmark.reference:
        benchmark.reference()


def table_line(benchmark: Benchmark) -> tuple[str, bool]:
    """The line, and whether all is well."""
    try:
        row = evaluate(benchmark)
    except Failure as failure:
        print(failure, file=sys.stderr)
        return f"| {benchmark.title} | | | FAILED |", False
    verdict = "WRONG ANSWER" if not row.right else "" if not row.target else "yes" if row.met else "no"
    return f"| {benchmark.title} | {row.measured} | {row.target} | {verdict} |", row.right and row.met


def main() -> int:
    args = parse_arguments()
    deadline = time.perf_counter() + 60 * args.minutes
    chosen = [benchmark for benchmark in BENCHMARKS if benchmark.group in args.groups or not args.groups]
    if args.prepare:
        for benchmark in chosen:
            prepare(benchmark)
        return 0
    for benchmark in chosen:
        print(table_line(benchmark)[0], file=sys.stderr)
    repeat_until(deadline)
    lines, verdicts = zip(*map(table_line, chosen))
    print("| benchmark | measured | target | met |", "| --- | --- | --- | --- |", *lines, sep="\n")
    return int(not all(verdicts))


if __name__ == "__main__":
    sys.exit(main())
