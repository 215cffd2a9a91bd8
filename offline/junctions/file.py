"""The junction file: one junction, or a network of them. docs/junctions.md explains its keys."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Literal, TypeAlias, TypeVar

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, NonNegativeFloat, PositiveFloat

from offline.junctions.model import ArrivalTrack, Model, SharedTrack, TrainType, Way
from offline.railway import Document, Problem
from offline.railway.document import Key, suggestion
from offline.railway.schema import Format, Name, Seconds, Spec, Speed, rising
from offline.railway.validation import validate
from offline.units import KMH

_Value = TypeVar("_Value")
_ONLY = ""
"""The name of a junction's only destination, and of a file's only junction."""


def _listed(value: object) -> object:
    return value if isinstance(value, list) else [value]


_ByLevel: TypeAlias = Annotated[list[_Value], BeforeValidator(_listed), Field(min_length=1)]
_Length: TypeAlias = Annotated[float, Field(ge=1, le=1e6)]


class _Type(Spec):
    speed_kmh: Speed
    approach_s: float = Field(ge=1, le=7200)
    acceleration_loss_s: _ByLevel[Seconds] = Field(default_factory=lambda: [0.0])
    priority: _ByLevel[Annotated[float, Field(ge=0.01, le=100)]] = Field(
        default_factory=lambda: [1.0]
    )
    leaves_after_m: NonNegativeFloat | None = None
    to: Name | None = None


class _Track(Spec):
    name: Name | None = None
    capacity: int = Field(default=2, ge=1, le=50)
    trains_per_hour: dict[Name, NonNegativeFloat] = Field(min_length=1)
    to: Name | None = None
    direction: Literal["forward", "reverse"] = "forward"
    erlang_phases: int = Field(default=1, ge=1, le=20)
    fed_by: Name | None = None
    """The arrival track, as `junction/track`, or the junction, whose trains come on to this one."""
    share: float = Field(default=1, gt=0, le=1)


class _Destination(Spec):
    length_m: _Length
    block_m: _Length = 4000
    parts_m: Annotated[list[PositiveFloat], AfterValidator(rising)] = Field(default_factory=list)
    reopen_s: Seconds = 60


class _Junction(Spec):
    arrival_tracks: list[_Track] = Field(default_factory=list, max_length=16)
    destination: _Destination | None = None
    destinations: dict[Name, _Destination] = Field(default_factory=dict, max_length=8)
    crossings: list[tuple[Name, Name]] = Field(default_factory=list)
    model: Literal["track_speed", "blocks"] = "track_speed"
    aggregation_kmh: NonNegativeFloat = 0


class _File(_Junction):
    format: Format
    name: Name = "Junction"
    headway_s: float = Field(ge=1, le=7200)
    speed_levels: int = Field(default=2, ge=1, le=10)
    train_types: dict[Name, _Type] = Field(min_length=1)
    junctions: dict[Name, _Junction] = Field(default_factory=dict)


@dataclass(frozen=True)
class OnwardFlow:
    """A share of the trains from one arrival track comes on to another, of a later junction."""

    source: tuple[str, int]
    target: tuple[str, int]
    share: float


@dataclass(frozen=True)
class Layout:
    name: str
    models: dict[str, Model]
    flows: tuple[OnwardFlow, ...] = ()
    is_derived: bool = False
    """Whether it is one junction of a railway. That is never refused for want of a table."""
    fault: str | None = None
    """Why that junction can have no table, if that is known before it is solved."""


def read_layout(document: Document) -> Layout:
    file = validate(document, _File)
    junctions: dict[str, _Junction] = file.junctions or {_ONLY: file}
    keys = {name: ("junctions", name) if file.junctions else () for name in junctions}
    problems = [*_type_problems(file)]
    if file.junctions and file.arrival_tracks:
        problems.append(Problem(("junctions",), "give `junctions` or `arrival_tracks`, not both"))
    for name, junction in junctions.items():
        problems += _problems(file, junction, keys[name])
    if problems:
        raise document.error(problems)
    models = {name or file.name: _model(file, junction) for name, junction in junctions.items()}
    tracks = {
        (name, index): f"{name}/{track.name}"
        for name, model in models.items()
        for index, track in enumerate(model.tracks)
    }
    flows: list[OnwardFlow] = []
    for name, junction in junctions.items():
        for index, track in enumerate(junction.arrival_tracks):
            sources = [at for at, text in tracks.items() if track.fed_by in (at[0], text)]
            key = (*keys[name], "arrival_tracks", index, "fed_by")
            if track.fed_by and (not sources or sources[0][0] == name or name == _ONLY):
                hint = suggestion(track.fed_by, [*models, *tracks.values()])
                raise document.error(
                    [Problem(key, f"no other junction or track of that name{hint}")]
                )
            flows += [OnwardFlow(source, (name, index), track.share) for source in sources]
    return Layout(file.name, models, tuple(flows))


def _destinations(junction: _Junction) -> dict[str, _Destination]:
    return {_ONLY: junction.destination} if junction.destination else junction.destinations


def _traffic(file: _File, junction: _Junction, track: _Track) -> dict[str, str]:
    """The destination of each train type that uses an arrival track."""
    first = next(iter(_destinations(junction)))
    running = [name for name, rate in track.trains_per_hour.items() if rate]
    return {name: file.train_types[name].to or track.to or first for name in running}


def _type_problems(file: _File) -> Iterator[Problem]:
    for name, kind in file.train_types.items():
        sizes = {"acceleration_loss_s": file.speed_levels - 1, "priority": file.speed_levels}
        for key, size in sizes.items():
            if len(getattr(kind, key)) not in (1, size):
                cause = f"give one value, or {size} for {file.speed_levels} speed_levels"
                yield Problem(("train_types", name, key), cause)


def _problems(file: _File, junction: _Junction, key: Key) -> Iterator[Problem]:
    destinations = _destinations(junction)
    if not junction.arrival_tracks:
        yield Problem((*key, "arrival_tracks"), "this key is required; add it")
    if bool(junction.destination) == bool(junction.destinations):
        yield Problem((*key, "destination"), "give `destination`, or else `destinations`")
        return
    ways = []
    for index, track in enumerate(junction.arrival_tracks):
        at = (*key, "arrival_tracks", index)
        if unknown := [name for name in track.trains_per_hour if name not in file.train_types]:
            cause = f"no such train type{suggestion(unknown[0], file.train_types)}"
            yield Problem((*at, "trains_per_hour", unknown[0]), cause)
        elif not (traffic := _traffic(file, junction, track)):
            yield Problem((*at, "trains_per_hour"), "no train comes; remove this track")
        else:
            label = track.name or str(index + 1)
            ways += [label, *(f"{label}>{to}" for to in traffic.values())]
            for to in set(traffic.values()) - set(destinations):
                yield Problem(
                    at, f"no destination {to!r}{suggestion(to, filter(None, destinations))}"
                )
    for name, track_to in destinations.items():
        if track_to.parts_m and track_to.parts_m[-1] > track_to.length_m:
            at = (*key, "destinations", name) if name else (*key, "destination")
            yield Problem((*at, "parts_m"), "a part ends beyond the track")
    for index, pair in enumerate(junction.crossings):
        for way in (way for way in pair if way not in ways):
            yield Problem((*key, "crossings", index), f"no way {way!r}{suggestion(way, ways)}")


def _model(file: _File, junction: _Junction) -> Model:
    traffic = [_traffic(file, junction, track) for track in junction.arrival_tracks]
    used = {to for each in traffic for to in each.values()}
    destinations = {name: spec for name, spec in _destinations(junction).items() if name in used}
    shared = [
        SharedTrack(
            spec.length_m,
            max(round(spec.length_m / spec.block_m), 1),
            tuple(end / spec.length_m for end in dict.fromkeys([*spec.parts_m, spec.length_m])),
            spec.reopen_s,
        )
        for spec in destinations.values()
    ]
    tracks, ways = [], dict[str, list[Way]]()
    for index, (track, going) in enumerate(zip(junction.arrival_tracks, traffic, strict=True)):
        label, types = track.name or str(index + 1), []
        for name, to in going.items():
            number = list(destinations).index(to)
            types.append(_type(name, file, number, shared[number]))
            for way in (label, f"{label}>{to}"):
                ways.setdefault(way, []).append((index, number))
        rates = tuple(track.trains_per_hour[name] for name in going)
        reverse = int(track.direction == "reverse")
        tracks.append(
            ArrivalTrack(label, tuple(types), rates, track.capacity, reverse, track.erlang_phases)
        )
    crossings = tuple(
        (a, b) for one, other in junction.crossings for a in ways[one] for b in ways[other]
    )
    by_blocks = junction.model == "blocks"
    return Model(
        tuple(tracks), tuple(shared), file.headway_s, by_blocks, junction.aggregation_kmh, crossings
    )


def _type(name: str, file: _File, destination: int, shared: SharedTrack) -> TrainType:
    """Build a train type.

    A single acceleration loss is that of a stand, and the speed levels between get a share of it.
    """
    spec, levels = file.train_types[name], file.speed_levels
    losses = [0.0, *spec.acceleration_loss_s]
    if len(losses) != levels:
        losses = np.linspace(0, losses[-1], levels).tolist()
    run = round(shared.length_m / (spec.speed_kmh * KMH), 6)
    used = shared.length_m if spec.leaves_after_m is None else spec.leaves_after_m
    return TrainType(
        name,
        spec.approach_s,
        tuple(losses),
        tuple(spec.priority * (levels // len(spec.priority))),
        run,
        run / shared.blocks,
        destination,
        min(used / shared.length_m, 1.0),
    )
