"""What an importer has made, and the railway file that it becomes."""

from collections.abc import Sequence
from typing import NamedTuple
from unicodedata import normalize

from offline.formats.foreign import Fields
from offline.formats.railway_yaml import comment_lines, yaml_lines
from offline.formats.sources import Line
from offline.railway.document import Key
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
    corrected: Sequence[str] = ()
    """What the user's corrections have changed."""
    corrected_keys: frozenset[Key] = frozenset()
    """The keys that those have set or removed, as ("tracks", "north", "signals_m")."""

    def is_assumed(self, key: Key) -> bool:
        """Whether a top-level key, or a key of a track, is `marked` and has not been corrected."""
        is_marked = key[-1] in self.marked and len(key) == (3 if key[0] == "tracks" else 1)
        if is_marked and len(key) == 1:
            return all(each[0] != key[0] for each in self.corrected_keys)
        return is_marked and self.corrected_keys.isdisjoint((key, key[:2]))

    def text(self, sources: Sequence[str]) -> str:
        head = [f"From {' and '.join(sources)}, whose licences apply.", self.credit]
        for title, facts in ("Assumed:", self.assumed), ("Corrected:", self.corrected):
            head += [title, *(f"- {fact}" for fact in facts)] if facts else []
        body = yaml_lines({"format": FORMAT, **self.railway}, self.is_assumed)
        return "\n".join([*comment_lines(head), *body, ""])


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
    tracks = line.route.tracks.values()
    limits = sum(len(track.speed_limits_kmh) for track in tracks)
    gradients = sum(len(track.gradients_permille) for track in tracks)
    read = [f"one line with {len(stops)} stops, {limits} speed limits and {gradients} gradients"]
    return Imported(railway, assumed, [], ["services"], [*read, "one train"])


def plain_name(text: str) -> str:
    """A name as a person would type it: with single spaces, and accents joined to letters."""
    return " ".join(normalize("NFC", text).split())


def time_text(seconds: int, hours: int = 24) -> str:
    """Write HH:MM:SS modulo `hours`.

    A first departure may pass 24 h, so a feed's dates still fit.
    """
    return f"{seconds // HOUR % hours:02}:{seconds % HOUR // MINUTE:02}:{seconds % MINUTE:02}"
