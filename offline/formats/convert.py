"""Writes a line and its train as a railway file."""

import io
import re
from collections.abc import Sequence

from ruamel.yaml import YAML

from offline.formats.sources import Line
from offline.railway.schema import FORMAT
from offline.units import HOUR, MINUTE

_FIRST_DEPARTURE = 8 * HOUR
_DWELL_S = 30


def railway_text(line: Line, running_times: Sequence[float], note: str) -> str:
    """With one service that calls at every stop, and takes these times between them."""
    stops = sorted(line.route.stops, key=line.route.stops.__getitem__)
    calls, time = [{"at": stops[0], "depart": _clock(_FIRST_DEPARTURE)}], _FIRST_DEPARTURE
    for stop, seconds in zip(stops[1:], running_times, strict=True):
        arrive = time + int(seconds) + 1
        time = arrive + _DWELL_S
        calls.append({"at": stop, "arrive": _clock(arrive), "depart": _clock(time)})
    del calls[-1]["depart"]
    railway = {
        "format": FORMAT,
        "name": line.name[:100],
        "rolling_stock": {"train": line.stock.model_dump(mode="json", exclude_defaults=True)},
        "tracks": {
            name: track.model_dump(mode="json", by_alias=True, exclude_defaults=True)
            for name, track in line.route.tracks.items()
        },
        "routes": {line.route.id: list(line.route.tracks)},
        "services": [{"id": "1", "stock": "train", "route": line.route.id, "calls": calls}],
    }
    writer, text = YAML(typ="safe", pure=True), io.StringIO()
    writer.sort_base_mapping_type_on_output = False  # type: ignore[assignment]
    writer.width, writer.default_flow_style = 100, None
    writer.dump(railway, text)
    quoted = re.sub(r"(arrive|depart): (\d\d:\d\d:\d\d)", r'\1: "\2"', text.getvalue())
    return "".join(f"# {line}\n" for line in note.splitlines()) + quoted


def _clock(seconds: int) -> str:
    return f"{seconds // HOUR % 24:02}:{seconds % HOUR // MINUTE:02}:{seconds % MINUTE:02}"
