"""Arguments and options that several commands take."""

import math
from datetime import date
from pathlib import Path
from typing import Annotated, Any, TypeAlias

import typer


def positive(value: float | None) -> float | None:
    if value is not None and not 0 < value < math.inf:
        raise typer.BadParameter("must be a number above zero")
    return value


def not_negative(value: float | None) -> float | None:
    if value is not None and not 0 <= value < math.inf:
        raise typer.BadParameter("must be a number, and not below zero")
    return value


def number(low: float, high: float, text: str, metavar: str) -> Any:
    """An option within bounds. Unlike a range of typer's, it refuses NaN."""

    def check(value: Any) -> Any:
        for each in value if isinstance(value, list | tuple) else [value]:
            if each is not None and not low <= each <= high:
                raise typer.BadParameter(f"must be from {low:g} to {high:g}")
        return value

    return typer.Option(callback=check, help=text, metavar=metavar)


def _area(name: str) -> str:
    if not (0 < len(name) <= 100 and name.isprintable()):
        raise typer.BadParameter("must have 1 to 100 printable characters")
    return name


def _day(text: str) -> date:
    try:
        day = date.fromisoformat(text)
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not a date such as 2026-03-04") from None
    if not 1971 <= day.year <= 2999:
        raise typer.BadParameter("must be in a year from 1971 to 2999")
    return day


RailwayName: TypeAlias = Annotated[
    str, typer.Argument(metavar="RAILWAY", help="A railway file, or the name of an example.")
]
Day: TypeAlias = Annotated[
    date | None,
    typer.Option("--date", parser=_day, metavar="YYYY-MM-DD", help="A day of the calendar."),
]
Json: TypeAlias = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
Seed: TypeAlias = Annotated[int, typer.Option(min=0, help="Makes all random draws repeatable.")]
Plot: TypeAlias = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Draw the result, as .png, .svg or .pdf.")
]
TrackArgument: TypeAlias = Annotated[
    str,
    typer.Argument(metavar="TRACK", help="A TTOBench track, a railtoolkit path, or a railway."),
]
TrainOption: TypeAlias = Annotated[
    str | None, typer.Option(metavar="FILE", help="In any of those formats. [default: TRACK's own]")
]
RouteOption: TypeAlias = Annotated[
    str | None, typer.Option(metavar="ID", help="A route or path of TRACK. [default: the first]")
]
StockOption: TypeAlias = Annotated[
    str | None, typer.Option(metavar="ID", help="A train of the train's file. [default: the first]")
]
Area: TypeAlias = Annotated[
    str, typer.Option(callback=_area, help="The topics are under rail/v1/AREA/.")
]
Broker: TypeAlias = Annotated[
    str | None, typer.Option(metavar="mqtt[s]://HOST:PORT", help="Use the service on this broker.")
]
Start: TypeAlias = Annotated[str, typer.Option(metavar="HH:MM|now", help="Of the first train.")]
Breakdowns: TypeAlias = Annotated[
    list[str] | None,
    typer.Option(metavar="TRAIN,HH:MM,MINUTES", help="It stops, and stands that long."),
]
Closures: TypeAlias = Annotated[
    list[str] | None,
    typer.Option(metavar="TRACK,HH:MM,MINUTES", help="No train enters it for that long."),
]
