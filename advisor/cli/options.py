"""Arguments and options that several commands take."""

import math
from typing import Annotated, TypeAlias

import typer


def positive(value: float | None) -> float | None:
    if value is not None and not 0 < value < math.inf:
        raise typer.BadParameter("must be a number above zero")
    return value


def not_negative(value: float | None) -> float | None:
    if value is not None and not 0 <= value < math.inf:
        raise typer.BadParameter("must be a number, and not below zero")
    return value


RailwayName: TypeAlias = Annotated[
    str, typer.Argument(metavar="RAILWAY", help="A railway file, or the name of an example.")
]
Json: TypeAlias = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
Seed: TypeAlias = Annotated[int, typer.Option(min=0, help="Makes all random draws repeatable.")]
