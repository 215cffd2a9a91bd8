"""The railtoolkit schemas, 2022.05 and 2024.07: YAML files of running paths and of rolling stock.

A train's resistance follows TrainRuns.jl. With v in km/h and coefficients in per mille of weight:

    traction unit   base x driven mass + rolling x other mass + air x mass x ((v + 15) / 100)^2
    coaches         (base + rolling x v / 100 + air x ((v + 15) / 100)^2) x loaded mass
    wagons          (base + air x (v / 100)^2) x loaded mass
"""

from collections.abc import Iterator
from itertools import pairwise
from statistics import fmean
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from offline.formats.foreign import Fields, ImportedRecord, pick
from offline.kernel import Floats
from offline.railway import Document, Problem
from offline.railway.document import suggestion
from offline.railway.schema import RISING, Gradient, Speed
from offline.railway.validation import validate

_KN_PER_PERMILLE_T = 9.80665e-3
_HEADWIND = np.array([15**2, 2 * 15, 1]) / 100**2
"""((v + 15) / 100)^2, as the coefficients of 1, v and v^2."""
_PASSENGER_BRAKING, _FREIGHT_BRAKING = 0.375, 0.225
_AMPLE_BRAKE_KN_PER_T = 10
"""The format's deceleration is the same on every gradient. A brake this strong keeps it so."""


class _Row(ImportedRecord):
    """Schema 2022.05 writes a list where 2024.07 writes keys."""

    columns: ClassVar[tuple[str, ...]]

    @model_validator(mode="before")
    @classmethod
    def _named(cls, value: object) -> object:
        if isinstance(value, list) and len(value) != len(cls.columns):
            raise ValueError(f"expected [{', '.join(cls.columns)}], but found {len(value)} values")
        return dict(zip(cls.columns, value, strict=True)) if isinstance(value, list) else value


class _Section(_Row):
    columns = "position", "speed", "resistance"
    position: float
    speed: Speed | None = None
    resistance: Gradient | None = None

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if self.speed is None and self.resistance is None:
            raise ValueError("a section needs a speed, a resistance or both")
        return self


class _Point(_Row):
    columns = "position", "label", "measure"
    position: float
    label: str | None = None
    id: str | None = None
    measure: Literal["front", "middle", "rear"] = "front"


class _Path(ImportedRecord):
    id: str
    characteristic_sections: list[_Section] = Field(min_length=2)
    points_of_interest: list[_Point] | None = None


class _Vehicle(ImportedRecord):
    name: str
    id: str
    vehicle_type: Literal["freight", "passenger", "traction unit", "multiple unit"]
    length: PositiveFloat
    mass: PositiveFloat
    load_limit: NonNegativeFloat = 0
    mass_traction: PositiveFloat | None = None
    speed_limit: Speed | None = None
    a_braking: float | None = None
    rotation_mass: Annotated[float, Field(ge=1, le=2)] | None = None
    base_resistance: NonNegativeFloat = 0
    rolling_resistance: NonNegativeFloat = 0
    air_resistance: NonNegativeFloat = 0
    tractive_effort: Annotated[list[tuple[NonNegativeFloat, NonNegativeFloat]], RISING] | None = (
        None
    )

    @property
    def powered(self) -> bool:
        return self.vehicle_type in ("traction unit", "multiple unit")


class _Train(ImportedRecord):
    name: str
    id: str
    formation: list[str] = Field(min_length=1)


class _File(ImportedRecord):
    schema_url: str = Field(alias="schema")
    schema_version: Literal["2022.05", "2024.07"]


class _Paths(_File):
    paths: list[_Path] = Field(min_length=1)


class _Stock(_File):
    trains: list[_Train] = Field(default_factory=list)
    vehicles: list[_Vehicle] = Field(default_factory=list)


def track(document: Document, name: str | None, train_length: float) -> Fields:
    """Read a running path as a track.

    Its kilometre posts may rise or fall. Points of interest become timing points of the train's
    front.
    """
    paths = validate(document, _Paths).paths
    if problems := [*_twice("paths", [path.id for path in paths]), *_disorder(paths)]:
        raise document.error(problems)
    path = pick(document.name, "path", {path.id: path for path in paths}, name)
    *sections, last = path.characteristic_sections
    origin = sections[0].position
    way, length = np.sign(last.position - origin), round(abs(last.position - origin), 6)
    starts = [round(abs(section.position - origin), 6) for section in sections]
    points: dict[str, float] = {}
    for number, point in enumerate(path.points_of_interest or [], start=1):
        behind = {"front": 0, "middle": train_length / 2, "rear": train_length}[point.measure]
        label = (point.label or point.id or "Point")[:90]
        if 0 < (at := round(float(way * (point.position - origin) + behind), 6)) < length:
            points[f"{label} ({number})" if label in (*points, "Start", "End") else label] = at
    return {
        "length_m": length,
        "speed_limits_kmh": [
            [at, s.speed] for at, s in zip(starts, sections, strict=True) if s.speed
        ],
        "gradients_permille": [
            [at, section.resistance]
            for at, section in zip(starts, sections, strict=True)
            if section.resistance is not None
        ],
        "stops_m": {"Start": 0, "End": length},
        "timing_points_m": points,
    }


def _twice(key: str, ids: list[str]) -> Iterator[Problem]:
    for index, name in enumerate(ids):
        if name in ids[:index]:
            yield Problem((key, index, "id"), f"{name!r} is given twice; ids must differ")


def _disorder(paths: list[_Path]) -> Iterator[Problem]:
    for number, path in enumerate(paths):
        key, sections = ("paths", number, "characteristic_sections"), path.characteristic_sections
        if sections[0].speed is None:
            yield Problem((*key, 0), "the first section needs a speed")
        way = sections[-1].position - sections[0].position
        for index, (before, section) in enumerate(pairwise(sections), start=1):
            if (section.position - before.position) * way <= 0:
                cause = f"{section.position:g} follows {before.position:g}"
                yield Problem((*key, index), f"{cause}; positions must all rise or all fall")


def stock(document: Document, name: str | None) -> Fields:
    formation = _formation(document, name)
    curves = [np.array(v.tractive_effort).T for v in formation if v.powered and v.tractive_effort]
    limits = [vehicle.speed_limit for vehicle in formation if vehicle.speed_limit]
    if not (curves and limits):
        key = "speed_limit" if curves else "tractive_effort"
        raise document.error([Problem(("vehicles",), f"no vehicle of the train has a {key}")])
    speeds = np.unique([0, *np.concatenate([curve[0] for curve in curves])])
    effort = sum(np.interp(speeds, *curve) for curve in curves) / 1e3
    rates = [abs(vehicle.a_braking) for vehicle in formation if vehicle.a_braking]
    passengers = any(v.vehicle_type in ("passenger", "multiple unit") for v in formation)
    factors = [v.rotation_mass or (1.09 if v.powered else 1.06) for v in formation]
    mass = sum(vehicle.mass + vehicle.load_limit for vehicle in formation)
    resistance = (_KN_PER_PERMILLE_T * _resistance(formation)).round(9).tolist()
    return {
        "mass_t": round(mass, 6),
        "length_m": round(sum(vehicle.length for vehicle in formation), 6),
        "max_speed_kmh": min(limits),
        "tractive_effort_kn": np.column_stack([speeds, effort]).round(6).tolist(),
        "braking_mps2": min(rates, default=_PASSENGER_BRAKING if passengers else _FREIGHT_BRAKING),
        "max_brake_force_kn": round(_AMPLE_BRAKE_KN_PER_T * mass),
        "rotating_mass_factor": round(fmean(factors, [v.mass for v in formation]), 6),
        "resistance": dict(zip(("a_kn", "b_kn_per_kmh", "c_kn_per_kmh2"), resistance, strict=True)),
    }


def _formation(document: Document, name: str | None) -> list[_Vehicle]:
    """The vehicles of a train. In a file with no trains, each vehicle is a train of its own."""
    found = validate(document, _Stock)
    vehicles = {vehicle.id: vehicle for vehicle in found.vehicles}
    problems = [
        *_twice("trains", [train.id for train in found.trains]),
        *_twice("vehicles", [vehicle.id for vehicle in found.vehicles]),
    ]
    if problems or not (found.trains or vehicles):
        raise document.error(
            problems or [Problem((), "the file has no `trains` and no `vehicles`")]
        )
    if not found.trains:
        return [pick(document.name, "vehicle", vehicles, name)]
    trains = {train.id: index for index, train in enumerate(found.trains)}
    number = pick(document.name, "train", trains, name)
    for index, part in enumerate(formation := found.trains[number].formation):
        if part not in vehicles:
            cause = f"no vehicle {part!r} in this file{suggestion(part, vehicles)}"
            raise document.error([Problem(("trains", number, "formation", index), cause)])
    return [vehicles[part] for part in formation]


def _resistance(formation: list[_Vehicle]) -> Floats:
    """The resistance in per mille times tonnes, as the coefficients of 1, v and v^2."""
    total = np.zeros(3)
    for unit in (vehicle for vehicle in formation if vehicle.powered):
        driven = min(unit.mass_traction or unit.mass, unit.mass)
        total[0] += unit.base_resistance * driven + unit.rolling_resistance * (unit.mass - driven)
        total += unit.air_resistance * unit.mass * _HEADWIND
    for kind in ("passenger", "freight"):
        if cars := [vehicle for vehicle in formation if vehicle.vehicle_type == kind]:
            mass = sum(car.mass + car.load_limit for car in cars)
            base, rolling, air = np.mean(
                [(c.base_resistance, c.rolling_resistance, c.air_resistance) for c in cars], axis=0
            )
            if kind == "passenger":
                total += mass * (np.array([base, rolling / 100, 0]) + air * _HEADWIND)
            else:
                total += mass * np.array([base, 0, air / 100**2])
    return total
