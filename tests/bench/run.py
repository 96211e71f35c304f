#!/usr/bin/python3
"""Runs the benchmarks, prints a Markdown table and draws a picture. Exits 1 after a wrong answer or a failure."""
import argparse
import sys
import time
from pathlib import Path

from benchmarks import BENCHMARKS, Benchmark, Row, evaluate
from measuring import repeat_until
from page import format_table, write_table
from picture import draw_picture, prepare_picture
from programs import CACHE, HERE, Failure

GROUPS = [*dict.fromkeys(benchmark.group for benchmark in BENCHMARKS), "picture"]
PICTURE = "error_against_time.svg"
RESERVE = 20  # seconds: for a last run that takes longer than before, and for the table and the picture


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="*", metavar="GROUP", help=f"only these of: {', '.join(GROUPS)}")
    parser.add_argument("--prepare", action="store_true", help="only make what the runs need, and keep it")
    parser.add_argument("--minutes", type=float, default=30, help="repeat runs until then; all run at least once")
    parser.add_argument("--write", action="store_true", help="put the rows and the picture into README.md")
    args = parser.parse_args()
    if not set(args.groups) <= set(GROUPS):
        parser.error(f"the groups are {', '.join(GROUPS)}")
    return args


def prepare(benchmarks: list[Benchmark], with_picture: bool) -> None:
    for benchmark in benchmarks:
        print(benchmark.title, file=sys.stderr)
        benchmark.jobs()
        if benchmark.reference:
            benchmark.reference()
    if with_picture:
        print("picture", file=sys.stderr)
        prepare_picture()


def checked_row(benchmark: Benchmark) -> Row:
    """The row, which says so if it is wrong or a program failed."""
    try:
        row = evaluate(benchmark)
    except Failure as failure:
        print(failure, file=sys.stderr)
        return Row("FAILED", right=False)
    return row if row.right else Row(f"WRONG ANSWER: {row.measured}", right=False)


def checked_picture(path: Path) -> bool:
    """Draws the picture, unless a program fails."""
    try:
        draw_picture(path)
    except Failure as failure:
        print(failure, file=sys.stderr)
        return False
    print(f"drew {path}", file=sys.stderr)
    return True


def run_once(benchmarks: list[Benchmark], with_picture: bool) -> None:
    for benchmark in benchmarks:
        print(f"{benchmark.title}: {checked_row(benchmark).measured}", file=sys.stderr)
    if with_picture:
        checked_picture(CACHE / PICTURE)


def main() -> int:
    args = parse_arguments()
    deadline = time.perf_counter() + 60 * args.minutes - RESERVE
    groups = args.groups or GROUPS
    chosen = [benchmark for benchmark in BENCHMARKS if benchmark.group in groups]
    with_picture = "picture" in groups
    if args.prepare:
        prepare(chosen, with_picture)
        return 0

    run_once(chosen, with_picture)
    timed = [benchmark for benchmark in chosen if benchmark.timed and checked_row(benchmark).right]
    repeat_until(deadline, [job for benchmark in timed for job in benchmark.jobs()])

    rows = {benchmark.title: checked_row(benchmark) for benchmark in chosen}
    table = {title: row.measured for title, row in rows.items()}
    print(format_table(table))
    if args.write:
        write_table(table, [benchmark.title for benchmark in BENCHMARKS])
    right = all(row.right for row in rows.values())
    if with_picture:
        right &= checked_picture((HERE if args.write else CACHE) / PICTURE)
    return int(not right)


if __name__ == "__main__":
    sys.exit(main())
