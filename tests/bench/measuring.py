"""Repeated runs of jobs, and the figures that follow from them."""
import statistics
import time
from dataclasses import dataclass, field

from programs import Failure, Job, Result, Values, run

MOST_RUNS = 5
SHORT = 2.0  # seconds


@dataclass
class Series:
    """The runs of one job."""

    job: Job
    results: list[Result] = field(default_factory=list)
    duration: float = 0  # of the last run, on the wall clock
    failure: Failure | None = None

    def add_run(self) -> None:
        before = time.perf_counter()
        try:
            result = run(self.job)
        except Failure as failure:
            self.failure = failure
            return
        self.duration = time.perf_counter() - before
        self.results.append(result)

    @property
    def seconds(self) -> float:
        return statistics.median(result.seconds for result in self.results)

    @property
    def megabytes(self) -> float:
        return statistics.median(result.megabytes for result in self.results)

    @property
    def figures(self) -> dict[str, float]:
        return self.results[0].figures

    @property
    def nodes(self) -> int:
        return int(self.figures["nodes"])

    @property
    def values(self) -> Values:
        return self.results[0].values

    def __str__(self) -> str:
        """The median time, half the range of the times, and the number of runs."""
        times = [result.seconds for result in self.results]
        spread = f"±{(max(times) - min(times)) / 2 / self.seconds:.0%}, {len(times)} runs"
        return f"{self.seconds:.2f} s ({spread if len(times) > 1 else '1 run'})"


all_series: dict[Job, Series] = {}


def measure(job: Job) -> Series:
    """The job's runs so far. A job that is new is run once."""
    if job not in all_series:
        all_series[job] = Series(job)
        all_series[job].add_run()
    series = all_series[job]
    if series.failure:
        raise series.failure
    return series


def repeat_until(deadline: float, jobs: list[Job]) -> None:
    """Runs the jobs in rounds, so that a change in the machine's load meets them all. Skips what would end late.

    Short jobs vary the most, and get two rounds of their own first.
    """
    everything = [measure(job) for job in dict.fromkeys(jobs)]
    short = [series for series in everything if series.duration < SHORT]
    for series in 2 * short + (MOST_RUNS - 1) * everything:
        wanted = not series.failure and len(series.results) < MOST_RUNS
        if wanted and time.perf_counter() + series.duration < deadline:
            series.add_run()
