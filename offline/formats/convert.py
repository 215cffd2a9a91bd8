"""Writes what an importer has made as a railway file."""

import io
import re
from collections.abc import Sequence
from typing import NamedTuple

from ruamel.yaml import YAML

from offline.formats.foreign import Fields
from offline.formats.sources import Line
from offline.railway.schema import FORMAT
from offline.units import HOUR, MINUTE

_FIRST_DEPARTURE = 8 * HOUR
_DWELL_S = 30


class Imported(NamedTuple):
    railway: Fields
    assumed: list[str]
    """What the source lacked, and what stands in for it."""
    warnings: list[str]
    marked: Sequence[str] = ()
    """The keys whose values are assumed as a whole. A single number is marked by `Assumed`."""
    read: Sequence[str] = ()
    """What was found in the sources."""
    credit: str = ""
    """What a source's licence asks to be said."""

    def text(self, sources: Sequence[str]) -> str:
        writer, file = YAML(typ="safe", pure=True), io.StringIO()
        writer.sort_base_mapping_type_on_output = False  # type: ignore[assignment]
        writer.width, writer.default_flow_style, writer.allow_unicode = 150, None, True
        writer.dump({"format": FORMAT, **self.railway}, file)
        text = re.sub(r"\b(arrive|depart): (\d\d:\d\d:\d\d)(?=[,}])", r'\1: "\2"', file.getvalue())
        for key in self.marked:
            text = re.sub(rf"(?m)^(?:    )?{key}:.*", r"\g<0>  # assumed", text)
        note = f"From {' and '.join(sources)}, whose licences apply. Assumed:"
        lines = [*note.splitlines(), *(f"- {what}" for what in self.assumed)]
        return "".join(f"# {line}\n" for line in lines) + text


def line_railway(line: Line, fastest: Sequence[float], supplement: float) -> Imported:
    """A line as a railway, with one service that calls at every stop.

    `fastest` has the least running times between the stops.
    """
    stops = sorted(line.route.stops, key=line.route.stops.__getitem__)
    calls, time = [{"at": stops[0], "depart": time_text(_FIRST_DEPARTURE)}], _FIRST_DEPARTURE
    for stop, seconds in zip(stops[1:], fastest, strict=True):
        arrive = time + int(seconds * (1 + supplement / 100)) + 1
        time = arrive + _DWELL_S
        calls.append({"at": stop, "arrive": time_text(arrive), "depart": time_text(time)})
    del calls[-1]["depart"]
    railway: Fields = {
        "name": line.name[:100],
        "rolling_stock": {"train": line.stock.model_dump(mode="json", exclude_defaults=True)},
        "tracks": {
            name: track.model_dump(mode="json", by_alias=True, exclude_defaults=True)
            for name, track in line.route.tracks.items()
        },
        "routes": {line.route.id: list(line.route.tracks)},
        "services": [{"id": "1", "stock": "train", "route": line.route.id, "calls": calls}],
    }
    assumed = [
        f"timetable: one service, with {supplement:g}% above its fastest run",
        "signals: none, so trains can follow each other only once the track has `signals_m`",
    ]
    return Imported(railway, assumed, [], ["services"])


def plain_name(text: str) -> str:
    """Collapse runs of spaces. The YAML writer may break a line there, which would lose one."""
    return " ".join(text.split())


def time_text(seconds: int, hours: int = 24) -> str:
    """Write HH:MM:SS modulo `hours`.

    A first departure may pass 24 h, so a feed's dates still fit.
    """
    return f"{seconds // HOUR % hours:02}:{seconds % HOUR // MINUTE:02}:{seconds % MINUTE:02}"
