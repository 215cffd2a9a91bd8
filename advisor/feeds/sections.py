"""From an interlocking's track sections to the railway's blocks.

A block is occupied while any of its sections is. Whatever is in doubt leaves it occupied.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, TypeAlias

from advisor.wire import Detection, Message, Rejected
from offline.formats.table import Table
from offline.railway import Block, Railway, Route
from offline.railway.document import suggestion
from offline.railway.text import read_text

SectionId: TypeAlias = tuple[str, str]
"""A station, and a section of it."""
_TRAINS_IN_A_SECTION = 8


class Occupant(NamedTuple):
    name: str
    route: Route | None
    """The train's route; None if the timetable does not have the train."""


@dataclass(eq=False)
class _Section:
    blocks: list[Block]
    t: float | None = None
    """The time of the section's latest event."""
    trains: list[str] = field(default_factory=list)
    """The trains in the section, in the order of their entry."""


def section_id(station: str, section: str) -> SectionId:
    """A section's key, without case or leading zeros. A spreadsheet turns section 001 into 1."""
    return station.casefold(), section.casefold().lstrip("0")


class Sections:
    def __init__(self, blocks: dict[SectionId, list[Block]]) -> None:
        self._sections = {name: _Section(own) for name, own in blocks.items()}
        self._parts: dict[Block, list[_Section]] = {}
        """The sections of each block. The two directions of a single track share one list."""
        for section in self._sections.values():
            for block in section.blocks:
                parts = self._parts.setdefault(block, [])
                parts.append(section)
                self._parts[block.opposite or block] = parts
        self._said: dict[Block, Detection] = {}

    def __contains__(self, name: SectionId) -> bool:
        return name in self._sections

    def position(self, name: SectionId, route: Route) -> float | None:
        block = self._sections[name].blocks[0]
        return route.position(block.track, block.start)

    def change(self, name: SectionId, t: float, train: Occupant, occupied: bool) -> list[Message]:
        """Record that a train took or left a section, and return the detections.

        Raises Rejected.
        """
        section = self._sections[name]
        if section.t is not None and t < section.t:
            raise Rejected("out_of_order", f"section {' '.join(name)}: older than its last event")
        entered = [b for b in section.blocks if occupied and train.name not in self._inside(b)]
        section.t, trains = t, section.trains
        if occupied:
            trains += [train.name] * (train.name not in trains)
            del trains[:-_TRAINS_IN_A_SECTION]
        else:  # Earlier trains have left too. An unknown train is one of them, renumbered.
            del trains[: trains.index(train.name) + 1 if train.name in trains else None]
        news = [self._say(_facing(block, train.route), t, train, True) for block in entered]
        return news + [
            self._say(side, t, train, False)
            for block in section.blocks
            for side in self._freed(block)
        ]

    def take_over(self, old: "Sections") -> list[Message]:
        """Go on from the sections of an earlier railway. Returns each known block's detection."""
        for name, section in self._sections.items():
            if known := old._sections.get(name):
                section.t, section.trains = known.t, known.trains
        said = {block.id: detection for block, detection in old._said.items()}
        self._said = {block: said[block.id] for block in self._parts if block.id in said}
        for block, parts in self._parts.items():
            t, inside = max(section.t or 0.0 for section in parts), sorted(self._inside(block))
            sides = (self._said.get(side) for side in (block, block.opposite) if side)
            if inside and not any(each and each.occupied for each in sides):
                self._say(block, t, Occupant(inside[0], None), True)
            elif not inside and all(section.t is not None for section in parts):
                for side in list(self._freed(block)):
                    self._say(side, t, Occupant("", None), False)
        return [Message(block.id, detection) for block, detection in self._said.items()]

    def _inside(self, block: Block) -> set[str]:
        return {train for section in self._parts[block] for train in section.trains}

    def _freed(self, block: Block) -> Iterator[Block]:
        """Yield each direction of a block that is to be reported free.

        After a start, a block is not known to be free until all its sections have been heard of.
        """
        if not self._inside(block):
            known = all(section.t is not None for section in self._parts[block])
            for side in filter(None, (block, block.opposite)):
                if self._said[side].occupied if side in self._said else known:
                    yield side

    def _say(self, block: Block, t: float, train: Occupant, occupied: bool) -> Message:
        """Build a detection, no older than the block's last one, which the service would refuse."""
        t = max(t, self._said[block].t) if block in self._said else t
        named = train.name if occupied or block in self._said else None
        self._said[block] = Detection(t=t, occupied=occupied, train=named or None)
        return Message(block.id, self._said[block])


def _facing(block: Block, route: Route | None) -> Block:
    """On single track, the block of the direction in which the train runs."""
    return block.opposite if block.opposite and route and block.opposite in route.index else block


def read_sections(path: Path, railway: Railway) -> Sections:
    table, blocks = Table(str(path), read_text(path), "section"), railway.network.blocks
    columns = [table.column(name) for name in ("station", "section", "block")]
    found: dict[SectionId, list[Block]] = {}
    for row in table:
        station, section, name = (row.cells[column] for column in columns)
        if not (station and section):
            raise table.error(row, "a station and a section are needed")
        if name not in blocks:
            raise table.error(row, f"no block {name!r}{suggestion(name, blocks)}")
        own = found.setdefault(section_id(station, section), [])
        if blocks[name] not in own and blocks[name].opposite not in own:
            own.append(blocks[name])
    return Sections(found)
