"""A review in words and tables, as the terminal and the page both give it."""

from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from typing import NamedTuple, TypeAlias

from advisor.review.adherence import FOLLOWED_MPS
from advisor.review.figures import Review, Row
from offline.traffic import PUNCTUAL_S
from offline.units import KMH, MINUTE

_Column: TypeAlias = tuple[str, Callable[[Row], str]]
"""A heading, which starts with > if the column is aligned to the right, and its cell of a row."""


class ReviewTable(NamedTuple):
    key: str
    """Its list among the review's."""
    title: str
    note: str
    columns: Sequence[_Column]

    @property
    def headings(self) -> list[str]:
        return [heading for heading, _ in self.columns]

    def cells(self, rows: Sequence[Row]) -> list[list[str]]:
        return [[cell(row) for _, cell in self.columns] for row in rows]


def _shown(key: str, form: str = "z,.0f") -> Callable[[Row], str]:
    return lambda row: "-" if row[key] is None else format(row[key], form)


def horizon_name(row: Row) -> str:
    start, end = row["from_s"] / MINUTE, row["to_s"] and row["to_s"] / MINUTE
    return f"over {start:g}" if end is None else f"{start:g} to {end:g}"


def _minute(time: str) -> str:
    return f"{datetime.fromisoformat(time):%Y-%m-%d %H:%M}"


_DELAYS = (
    (">Punctual", _shown("punctuality", ".0%")),
    (">Mean delay s", _shown("mean_delay_s")),
    (">90% within s", _shown("p90_delay_s")),
)
_FOLLOWED = ">Followed", _shown("followed_share", ".0%")
STATIONS = ReviewTable(
    "stations",
    "By station",
    "Early counts as no delay. At a timing point, a train arrives as it passes.",
    (
        ("Station", _shown("station", "")),
        (">Arrivals", _shown("arrivals")),
        *_DELAYS,
        (">Leaves late s", _shown("departure_delay_s")),
        (">Dwell s", _shown("dwell_s")),
    ),
)
SERVICES = ReviewTable(
    "services",
    "By service",
    "Delay is that at the destination, of the trains that were seen to arrive.",
    (
        ("Service", _shown("service", "")),
        (">Trains", _shown("trains")),
        (">Arrived", _shown("arrived")),
        *_DELAYS,
        (">Unplanned stops", _shown("unplanned_stops")),
    ),
)
GROWTH = ReviewTable(
    "delay_growth",
    "Where delay arose",
    "Sums over the trains. A start is the delay with which trains were first timed.",
    (
        ("Place", _shown("place", "")),
        ("Kind", _shown("kind", "")),
        (">Trains", _shown("trains")),
        (">Gained s", _shown("gained_s")),
        (">Recovered s", _shown("recovered_s")),
        (">Net per train s", _shown("mean_s", "+z,.0f")),
    ),
)
STANDSTILLS = ReviewTable(
    "standstills",
    "Unplanned stops",
    "Advice is the reason that was given for stopping, or 'go' if the train was told to go.",
    (
        ("Train", _shown("train", "")),
        ("Time", lambda row: _minute(row["time"])),
        ("Track", _shown("track", "")),
        (">At m", _shown("offset_m")),
        (">Stood s", _shown("duration_s")),
        ("Advice", _shown("advice", "")),
    ),
)
ADHERENCE = ReviewTable(
    "adherence",
    "How closely advice was followed",
    f"Advice is followed if, after half a minute, the train is within {FOLLOWED_MPS / KMH:g} "
    "km/h of a model train that follows it.",
    (
        ("Advice", _shown("regime", "")),
        (">Half-minutes", _shown("stretches")),
        _FOLLOWED,
        (">Faster by km/h", _shown("faster_kmh", "+z.1f")),
    ),
)
ENERGY = ReviewTable(
    "services",
    "Energy at the wheel",
    "Used and advised are of the same legs. The advised run arrives no later than the train "
    "did or was due to, and meets no other train.",
    (
        ("Service", _shown("service", "")),
        _FOLLOWED,
        (">In all kWh", _shown("energy_kwh")),
        (">Legs compared", _shown("compared_legs")),
        (">Used kWh", _shown("used_kwh")),
        (">Advised kWh", _shown("advised_kwh")),
    ),
)
FORECASTS = ReviewTable(
    "horizons",
    "Forecasts",
    "The naive rule is that the delay stays as it is. The interval should hold 80%.",
    (
        ("Minutes ahead", horizon_name),
        (">Forecasts", _shown("count")),
        (">Mean error s", _shown("mean_error_s")),
        (">Naive error s", _shown("naive_error_s")),
        (">Bias s", _shown("bias_s", "+z,.0f")),
        (">Interval s", _shown("interval_s")),
        (">In the interval", _shown("coverage", ".0%")),
    ),
)
TABLES = STATIONS, SERVICES, GROWTH, STANDSTILLS, ADHERENCE, ENERGY, FORECASTS


def heading(review: Review) -> str:
    figures = review.summary
    return f"{figures['railway']}, {_minute(figures['start'])} to {_minute(figures['end'])}"


def findings(review: Review) -> Iterator[tuple[str, str]]:
    """The main results, each as a topic and a sentence."""
    figures, forecast = review.summary, review.summary["forecast"]

    def said(text: str, key: str, otherwise: str, row: Row = figures) -> str:
        return otherwise if row[key] is None else text.format(**row)

    punctual = f"; {{punctuality:.1%}} of those within {PUNCTUAL_S / MINUTE:g} min, and "
    punctual += "{mean_delay_s:,.0f} s late on average."
    seen = "{trains:,} in all, {arrived:,} seen to arrive".format(**figures)
    yield "Trains", seen + said(punctual, "punctuality", ".")
    timed = "{stop_arrivals:,} arrivals timed, {stop_punctuality:.1%} of them punctual."
    yield "At all stops", said(timed, "stop_punctuality", "No arrival was timed.")
    stood = sum(row["duration_s"] for row in review.lists["standstills"]) / MINUTE
    yield "Unplanned stops", f"{figures['unplanned_stops']:,}, for {stood:,.0f} min in all."
    causes = ", ".join(f"{count:,} {cause}" for cause, count in figures["unadvised"].items())
    given = "Given on {advised_share:.1%} of {positions:,} positions"
    given = said(given, "advised_share", "No positions") + (causes and f" (not on {causes})")
    yield (
        "Advice",
        given + said(", and followed {followed_share:.0%} of the time.", "followed_share", "."),
    )
    compared = " On the legs compared, {used_kwh:,.0f} kWh used and {advised_kwh:,.0f} kWh advised."
    yield (
        "Energy",
        f"{figures['energy_kwh']:,.0f} kWh at the wheel." + said(compared, "used_kwh", ""),
    )
    scored = (
        "Mean error {mean_error_s:,.0f} s, against {naive_error_s:,.0f} s if the delay stays as it "
        "is. The 80% interval held {coverage:.0%} of the arrivals."
    )
    unscored = "None is of an arrival that was seen." if forecast["published"] else None
    yield "Forecasts", said(scored, "coverage", unscored or "The recording holds none.", forecast)
