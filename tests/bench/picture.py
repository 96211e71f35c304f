"""The picture of error against time, with one panel for each race at equal error."""
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, LogLocator, NullLocator

from measuring import measure
from programs import ERROR_IN_TIME, Job, Peer, difference, scientific, theirs
from races import RACES, Race

TOLERANCES = 1e-3, 1e-4, 1e-5  # besides that of the race
STEP_FACTORS = 0.7, 1, 2  # times the peer's steps in the race
UNSTABLE = 1e-2  # a greater error is left out
COLUMNS = 2
STYLE = {"font.size": 9, "svg.fonttype": "none", "svg.hashsalt": "dynbc"}  # text stays text, and names do not vary


class Point(NamedTuple):
    seconds: float
    error: float
    label: str


def with_more_steps(peer: Peer, factor: float) -> Peer:
    """The tolerance of CG follows the error that is to be expected of the steps."""
    return replace(peer, steps=round(factor * peer.steps), tolerance=peer.tolerance / factor**peer.order)


def our_jobs(race: Race) -> dict[str, Job]:
    tolerances = sorted({*TOLERANCES, race.tolerance()}, reverse=True)
    return {scientific(tolerance): race.our_job(tolerance) for tolerance in tolerances}


def their_jobs(race: Race) -> dict[str, Job]:
    peers = [with_more_steps(race.peer, factor) for factor in STEP_FACTORS]
    return {str(peer.steps): theirs(race.case, peer) for peer in peers}


def prepare_picture() -> None:
    for race in RACES:
        our_jobs(race)
        their_jobs(race)


def node_count(race: Race) -> int:
    return measure(race.our_job(race.tolerance())).nodes


def curve(race: Race, jobs: dict[str, Job]) -> list[Point]:
    """Leaves out runs that are unstable, as the peer's may be with too few steps."""
    points = []
    for label, job in jobs.items():
        series = measure(job)
        error = difference(series.values, race.exact(), node_count(race))
        if error < UNSTABLE:
            points.append(Point(series.seconds, error, label))
    return points


def draw_curve(axes: Any, points: list[Point], name: str, colour: str, marker: str) -> None:
    times = [point.seconds for point in points]
    errors = [point.error for point in points]
    axes.loglog(times, errors, color=colour, marker=marker, markersize=4, label=name)
    for point in points:
        place = point.seconds, point.error
        axes.annotate(point.label, place, xytext=(4, 2), textcoords="offset points", color=colour, fontsize=7)


def draw_panel(axes: Any, race: Race) -> None:
    draw_curve(axes, curve(race, our_jobs(race)), "dynbc.h, with its tolerance", "#0072b2", "o")
    draw_curve(axes, curve(race, their_jobs(race)), "FEniCSx, with its number of steps", "#d55e00", "s")
    axes.axhline(ERROR_IN_TIME, color="grey", linestyle=":", linewidth=1, label="the bound of the races")
    axes.set_title(f"{race.title}: {node_count(race):,} nodes, against BDF{race.peer.order}", fontsize=9)
    axes.margins(x=0.1, y=0.1)
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_major_formatter(FormatStrFormatter("%g"))
    axes.yaxis.set_major_formatter(lambda error, _: scientific(error))
    axes.xaxis.set_minor_locator(NullLocator())
    axes.yaxis.set_minor_locator(NullLocator())


def draw_picture(path: Path) -> None:
    """From the runs so far. A job that is new is run once."""
    with matplotlib.rc_context(STYLE):
        figure = Figure(figsize=(8, 7.5), layout="constrained")
        panels = figure.subplots(len(RACES) // COLUMNS, COLUMNS, sharex=True, sharey=True)
        for axes, race in zip(panels.flat, RACES, strict=True):
            draw_panel(axes, race)
        for axes in panels[-1]:
            axes.set_xlabel("CPU time in seconds")
        for axes in panels[:, 0]:
            axes.set_ylabel("error")
        panels[0, 0].legend(loc="lower right", fontsize=7, frameon=False)
        figure.savefig(path, metadata={"Date": None, "Creator": None})
