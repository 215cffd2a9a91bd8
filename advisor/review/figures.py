"""The figures of a recording, as the rows that JSON, CSV, the terminal and the page all show.

docs/report.md defines each. A figure that nothing in the recording tells is None.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, tzinfo
from statistics import fmean
from typing import Any, TypeAlias, TypeVar

import numpy as np

from advisor.review.adherence import JudgedStretch
from advisor.review.calls import ActualCall
from advisor.review.delay_growth import delay_changes
from advisor.review.forecasts import HORIZONS_S, ForecastScores
from advisor.review.runs import RunReader
from advisor.review.trains import ReviewedTrain, ReviewedTrains
from offline.traffic import PUNCTUAL_S
from offline.units import KMH, KWH

Row: TypeAlias = dict[str, Any]
_T = TypeVar("_T")
_Key = TypeVar("_Key")


@dataclass(frozen=True)
class Review:
    summary: Row
    """The figures of the whole recording."""
    lists: dict[str, list[Row]]

    def as_json(self) -> Row:
        lists = dict(self.lists)
        forecast = self.summary["forecast"] | {"horizons": lists.pop("horizons")}
        return self.summary | {"forecast": forecast} | lists


def review(runs: RunReader) -> Review:
    """Read all of a recording. Raises InputError."""
    reviewed, forecasts = ReviewedTrains(), ForecastScores()
    for run in runs:
        reviewed.add(run)
        forecasts.add(run)
    trains, railway = list(reviewed), runs.compiled.railway
    zone, calls = railway.timetable.zone, [each for train in trains for each in train.calls]
    at_stops = _of_calls([each for each in calls if each.call.stops])
    summary = {
        "railway": railway.spec.name,
        "start": _local(runs.start or None, zone),
        "end": _local(runs.end or None, zone),
        "positions": runs.positions,
        "advised_share": runs.answers["advised"] / runs.positions if runs.positions else None,
        "unadvised": _unadvised(runs),
        **_of_trains(trains),
        "stop_arrivals": at_stops["arrivals"],
        "stop_punctuality": at_stops["punctuality"],
        "forecast": {"published": runs.forecasts, **forecasts.overall.means()},
    }
    services = _grouped(trains, lambda train: train.service)
    stations = _grouped(calls, lambda each: each.call.at)
    regimes = _grouped((each for t in trains for each in t.stretches), lambda each: each.regime)
    lists = {
        "stations": _largest_first(
            "mean_delay_s", ({"station": k} | _of_calls(v) for k, v in stations.items())
        ),
        "services": _largest_first(
            "mean_delay_s", ({"service": k} | _of_trains(v) for k, v in services.items())
        ),
        "delay_growth": _largest_first("gained_s", _delay_growth(trains)),
        "standstills": _largest_first("duration_s", _standstills(trains, zone)),
        "adherence": [{"regime": name, **_of_stretches(regimes[name])} for name in sorted(regimes)],
        "horizons": list(_horizons(forecasts)),
        "runs": [_named(t, zone) | {"delay_s": t.last_delay} | _of_driving([t]) for t in trains],
        "calls": [_call(train, each, zone) for train in trains for each in train.calls],
    }
    return Review(summary, lists)


def _unadvised(runs: RunReader) -> dict[str, int]:
    counts = runs.answers + Counter(refused=runs.positions - runs.answers.total())
    return {reason: count for reason, count in counts.most_common() if reason != "advised"}


def _of_trains(trains: Sequence[ReviewedTrain]) -> Row:
    delays = [train.last_delay for train in trains if train.last_delay is not None]
    return (
        {"trains": len(trains), "arrived": len(delays)} | _of_delays(delays) | _of_driving(trains)
    )


def _of_driving(trains: Sequence[ReviewedTrain]) -> Row:
    energy = [each for train in trains for each in train.energy]
    legs = sum(each.legs for each in energy)
    return {
        "unplanned_stops": sum(len(train.unplanned_stops) for train in trains),
        "followed_share": _mean(each.is_followed for t in trains for each in t.stretches),
        "energy_kwh": sum(each.total for each in energy) / KWH,
        "compared_legs": legs,
        "used_kwh": sum(each.used for each in energy) / KWH if legs else None,
        "advised_kwh": sum(each.advised for each in energy) / KWH if legs else None,
    }


def _of_delays(delays: Sequence[float]) -> Row:
    late = [max(delay, 0.0) for delay in delays]
    return {
        "punctuality": _mean(delay <= PUNCTUAL_S for delay in late),
        "mean_delay_s": _mean(late),
        "p90_delay_s": float(np.quantile(late, 0.9)) if late else None,
    }


def _of_calls(calls: Sequence[ActualCall]) -> Row:
    stops = [each for each in calls if each.call.stops]
    arrivals = [each.arrival_delay for each in calls if each.arrival_delay is not None]
    departures = [each.departure_delay for each in stops if each.departure_delay is not None]
    return {
        "stops": bool(stops),
        "arrivals": len(arrivals),
        **_of_delays(arrivals),
        "departures": len(departures),
        "departure_delay_s": _mean(max(delay, 0.0) for delay in departures),
        "dwell_s": _mean(e.departed - e.arrived for e in stops if e.arrived and e.departed),
    }


def _of_stretches(stretches: Sequence[JudgedStretch]) -> Row:
    return {
        "stretches": len(stretches),
        "followed_share": _mean(each.is_followed for each in stretches),
        "faster_kmh": _mean(each.faster_mps / KMH for each in stretches),
    }


def _delay_growth(trains: Sequence[ReviewedTrain]) -> Iterator[Row]:
    changes = (change for train in trains for change in delay_changes(train.calls))
    for (kind, place), own in _grouped(changes, lambda each: (each.kind, each.place)).items():
        yield {
            "place": place,
            "kind": kind,
            "trains": len(own),
            "gained_s": sum(max(each.seconds, 0.0) for each in own),
            "recovered_s": sum(max(-each.seconds, 0.0) for each in own),
            "mean_s": _mean(each.seconds for each in own),
        }


def _standstills(trains: Sequence[ReviewedTrain], zone: tzinfo) -> Iterator[Row]:
    for train in trains:
        for stop in train.unplanned_stops:
            yield {
                "train": train.name,
                "time": _local(stop.t, zone),
                "track": stop.track,
                "offset_m": stop.offset,
                "duration_s": stop.seconds,
                "advice": stop.advice,
            }


def _horizons(forecasts: ForecastScores) -> Iterator[Row]:
    for start, end, score in zip(
        (0.0, *HORIZONS_S), HORIZONS_S, forecasts.by_horizon, strict=False
    ):
        if score.count:
            yield {"from_s": start, "to_s": end if end < math.inf else None, **score.means()}


def _named(train: ReviewedTrain, zone: tzinfo) -> Row:
    return {"train": train.name, "service": train.service, "start": _local(train.start, zone)}


def _call(train: ReviewedTrain, actual: ActualCall, zone: tzinfo) -> Row:
    return _named(train, zone) | {
        "station": actual.call.at,
        "stops": actual.call.stops,
        "arrived": _local(actual.arrived, zone),
        "arrival_delay_s": actual.arrival_delay,
        "departed": _local(actual.departed, zone),
        "departure_delay_s": actual.departure_delay,
    }


def _largest_first(key: str, rows: Iterable[Row]) -> list[Row]:
    return sorted(rows, key=lambda row: math.inf if row[key] is None else -row[key])


def _grouped(items: Iterable[_T], key: Callable[[_T], _Key]) -> dict[_Key, list[_T]]:
    groups = defaultdict[_Key, list[_T]](list)
    for item in items:
        groups[key(item)].append(item)
    return groups


def _mean(values: Iterable[float]) -> float | None:
    listed = list(values)
    return fmean(listed) if listed else None


def _local(t: float | None, zone: tzinfo) -> str | None:
    return None if t is None else datetime.fromtimestamp(round(t), zone).isoformat()
