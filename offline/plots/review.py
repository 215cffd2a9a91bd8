"""The plots of a recording's report. Each draws rows with the keys of `advisor report --json`."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any, TypeAlias

from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from offline.plots.canvas import COLOURS
from offline.units import MINUTE

Rows: TypeAlias = Sequence[Mapping[str, Any]]
_MOST_BARS, _MOST_TRAINS, _MOST_NAMED = 15, 300, 5
_NAME_LENGTH = 56
_BAR_INCHES = 0.24


def plot_delays_in_time(figure: Figure, rows: Rows) -> None:
    """Each train's delay from call to call. Of very many trains, only the most delayed."""
    trains = defaultdict[tuple[str, str], list[tuple[datetime, float]]](list)
    for row in rows:
        for time, delay in ("arrived", "arrival_delay_s"), ("departed", "departure_delay_s"):
            if row[time]:
                local = datetime.fromisoformat(row[time]).replace(tzinfo=None)
                trains[row["train"], row["start"]].append((local, row[delay] / MINUTE))
    axes = figure.subplots()
    worst = sorted(trains.items(), key=lambda each: -max(delay for _, delay in each[1]))
    lines = []
    for rank, (_, points) in enumerate(worst[:_MOST_TRAINS]):
        colour, order = (COLOURS[rank], 3) if rank < _MOST_NAMED else ("#b0b0b0", 2)
        lines += axes.plot(*zip(*points, strict=True), ".-", color=colour, zorder=order, lw=1, ms=3)
    names = [name[:_NAME_LENGTH] for (name, _), _ in worst[:_MOST_NAMED]]
    figure.legend(lines[:_MOST_NAMED], names, loc="outside right upper", title="Most delayed")
    axes.axhline(0, color="black", linewidth=0.8)
    locator = AutoDateLocator()  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    axes.set(ylabel="Delay at each call, min")


def plot_stations(figure: Figure, rows: Rows) -> None:
    axes, rows = _bars(figure, [row["station"] for row in rows]), rows[:_MOST_BARS]
    places = range(len(rows))
    axes.barh(places, [row["mean_delay_s"] for row in rows], color=COLOURS[0], label="mean")
    axes.plot(
        [r["p90_delay_s"] for r in rows], places, "D", color="black", ms=4, label="90% within"
    )
    axes.set(xlabel="Delay on arrival, s", xlim=0)
    figure.legend(loc="outside upper right", ncols=2)


def plot_growth(figure: Figure, rows: Rows) -> None:
    prefixes = {"start": "start at ", "stop": "stop at ", "leg": ""}
    axes = _bars(figure, [prefixes[row["kind"]] + row["place"] for row in rows])
    for key, sign, colour in ("recovered", -1, COLOURS[0]), ("gained", 1, COLOURS[1]):
        minutes = [sign * row[f"{key}_s"] / MINUTE for row in rows[:_MOST_BARS]]
        axes.barh(range(len(minutes)), minutes, color=colour, label=key)
    axes.axvline(0, color="black", linewidth=0.8)
    axes.set(xlabel="Change of delay over all trains, min")
    figure.legend(loc="outside upper right", ncols=2)


def plot_energy(figure: Figure, rows: Rows) -> None:
    rows = sorted(rows, key=lambda r: -r["used_kwh"])
    axes = _bars(figure, [row["service"] for row in rows])
    for key, shift, colour in ("used", -0.2, COLOURS[1]), ("advised", 0.2, COLOURS[0]):
        energy = [row[f"{key}_kwh"] for row in rows[:_MOST_BARS]]
        axes.barh([i + shift for i in range(len(energy))], energy, 0.4, color=colour, label=key)
    axes.set(xlabel="Energy on the legs compared, kWh")
    figure.legend(loc="outside upper right", ncols=2)


def plot_forecasts(figure: Figure, rows: Rows) -> None:
    """The rows also have a `name`."""
    (errors, held), places = figure.subplots(1, 2), range(len(rows))
    for key, label, shift, colour in (
        ("mean_error_s", "forecast", -0.2, COLOURS[0]),
        ("naive_error_s", "the delay stays as it is", 0.2, COLOURS[6]),
    ):
        heights = [row[key] for row in rows]
        errors.bar([i + shift for i in places], heights, 0.4, color=colour, label=label)
    held.bar(places, [row["coverage"] for row in rows], 0.6, color=COLOURS[0])
    held.axhline(0.8, color="black", linewidth=1, linestyle="--", label="80%")
    held.yaxis.set_major_formatter(PercentFormatter(1))
    held.set(ylabel="Arrivals in the interval", ylim=(0, 1))
    errors.set(ylabel="Mean error, s")
    for axes in errors, held:
        axes.set_xticks(places, [row["name"] for row in rows])
        axes.set(xlabel="Minutes ahead")
    figure.legend(loc="outside upper center", ncols=3)


def _bars(figure: Figure, names: Sequence[str]) -> Axes:
    """Axes with a row for each of the first names, from the top down."""
    axes, names = figure.subplots(), names[:_MOST_BARS]
    figure.set_figheight(1.1 + _BAR_INCHES * len(names))
    axes.set_yticks(range(len(names)), [name[:_NAME_LENGTH] for name in names], fontsize=9)
    axes.invert_yaxis()
    axes.grid(axis="y", visible=False)
    return axes
