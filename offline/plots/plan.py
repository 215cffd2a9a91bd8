"""A plan: when each train runs and waits, and how the search came to it."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator, StrMethodFormatter

from offline.planning import Outcome, PlanningProblem, event_costs
from offline.plots.canvas import COLOURS, canvas
from offline.units import DAY

_MOST_TRAINS = 40
_RUNS, _WAITS = "#c5d9e8", COLOURS[1]
_TICKS_S = 1, 5, 15, 60, 300, 900, 1800, 3600, 7200, 14_400, 21_600


def plot_plan(path: Path, name: str, problem: PlanningProblem, outcome: Outcome) -> None:
    rows = min(problem.train_count, _MOST_TRAINS)
    with canvas(path, 11, 4.2 + 0.17 * rows) as figure:
        trains, search = figure.subplots(2, height_ratios=[1 + 0.17 * rows, 2])
        figure.suptitle(f"{name}: objective {outcome.plan.cost:,}")
        _draw_trains(trains, problem, outcome)
        _draw_search(search, outcome)


def _draw_trains(axes: Axes, problem: PlanningProblem, outcome: Outcome) -> None:
    events = outcome.plan.events
    owners = problem.operations["train"][events["operation"]]
    costs = np.bincount(owners, event_costs(problem, events), problem.train_count)
    holding = np.isin(events["operation"], problem.uses["operation"])
    bars = []
    for train in np.argsort(-costs, kind="stable")[:_MOST_TRAINS]:
        times = events["time"][owners == train]
        operations = problem.operations[events["operation"][owners == train]]
        # It waits for another train from when its own bounds and running times would let it go on.
        ready = operations["start_lb"].copy()
        ready[1:] = np.maximum(ready[1:], times[:-1] + operations["min_duration"][:-1])
        begins = ready[holding[owners == train].argmax()]
        waits = [
            (since, until - since)
            for since, until in zip(ready, times, strict=True)
            if until > since
        ]
        bars.append((begins, train, times[-1], waits))
    bars.sort(key=lambda bar: bar[:2])
    for row, (begins, _, ends, waits) in enumerate(bars):
        axes.broken_barh([(begins, ends - begins)], (row - 0.35, 0.7), color=_RUNS)
        axes.broken_barh(waits, (row - 0.35, 0.7), color=_WAITS, linewidth=0.4)
    shown = [bar[1] for bar in bars]
    axes.set_yticks(range(len(bars)), map(str, shown), fontsize=8)
    beside = axes.secondary_yaxis("right")
    beside.set_ticks(range(len(bars)), [f"{costs[train]:,.0f}" for train in shown], fontsize=8)
    beside.set_ylabel("Cost")
    start, end = axes.get_xlim()
    step = next(
        (s for s in _TICKS_S if end - start < 12 * s), (end - start) // 432_000 * 43_200 + 43_200
    )
    axes.set_xticks(np.arange(max(start, 0) // step * step, end, step))
    # Times that begin after more than a week, such as Unix seconds, count from that day's start.
    zero = int(start // DAY * DAY) if start > 7 * DAY else 0
    clock = FuncFormatter(lambda time, _: _clock(int(time) - zero, step < 60))
    axes.xaxis.set_major_formatter(clock)
    is_cut = len(bars) < problem.train_count
    axes.set(
        xlabel=f"Time{f' after second {zero:,}' * (zero > 0)}, h:min{':s' * (step < 60)}",
        ylabel=f"The {len(bars)} dearest of {problem.train_count} trains" if is_cut else "Train",
        ylim=(max(len(bars), 1) - 0.4, -0.6),
    )
    keys = (
        Patch(color=_RUNS, label="Under way"),
        Patch(color=_WAITS, label="Waits for another train"),
    )
    axes.legend(handles=keys, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)


def _clock(time: int, has_seconds: bool) -> str:
    return f"{time // 3600}:{time // 60 % 60:02}" + (f":{time % 60:02}" if has_seconds else "")


def _draw_search(axes: Axes, outcome: Outcome) -> None:
    seconds, scores = zip(*outcome.milestones, strict=True)
    axes.step([*seconds, outcome.seconds], [*scores, scores[-1]], where="post", color=COLOURS[0])
    axes.plot(seconds[0], scores[0], "o", color=COLOURS[0])
    axes.annotate("first plan", (seconds[0], scores[0]), (8, 4), textcoords="offset points")
    has_prices = scores[-1] != outcome.plan.cost
    axes.set(
        xlabel="Search time, s",
        ylabel="Objective and changes" if has_prices else "Best objective",
        xlim=0,
        ylim=(0, 1.15 * scores[0] + 1),
    )
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
