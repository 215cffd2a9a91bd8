"""What does not change while the service runs, as the pages need it."""

from itertools import pairwise

import numpy as np

from advisor.console.names import readable_names
from advisor.console.pictures import courses
from offline.bundle import Bundle, CompiledRailway
from offline.errors import InputError
from offline.junctions import FIRST_COME, Junction
from offline.junctions.sheet import OTHERWISE, condense
from offline.motion import lowest_braking, train_from
from offline.railway import Railway, Service
from offline.railway.diagram import busiest_first
from offline.railway.directions import twins_in
from offline.railway.merges import Merge
from offline.traffic import PUNCTUAL_S
from offline.units import KMH

_RISKS = 1.0, 0.99, *(step / 20 for step in range(19, 0, -1)), 0.025, 0.01, 0.0
_PATH_STEP_S = 15.0
"""The running time between two points of a timetable path in the train graph."""


def describe(bundle: Bundle) -> dict[str, object]:
    compiled, railway = bundle.compiled, bundle.compiled.railway
    routes = busiest_first(railway)
    return {
        "name": railway.spec.name,
        "timezone": railway.spec.timezone,
        "bundle": bundle.id,
        "punctual_s": PUNCTUAL_S,
        "stock": {
            name: {
                "length_m": stock.length_m,
                "max_speed_mps": stock.max_speed_kmh * KMH,
                "braking_mps2": lowest_braking(train_from(stock)),
            }
            for name, stock in railway.spec.rolling_stock.items()
        },
        "tracks": _tracks(railway),
        "routes": [{"id": route.id, "tracks": list(route.tracks)} for route in routes],
        "services": [_service(compiled, service) for service in compiled.paths],
        "accepted_risk": railway.spec.risk.accepted,
        "risk_curves": [
            (track, [(round(curve.headway(risk), 1), risk) for risk in _RISKS])
            for track, curve in bundle.track_curves().items()
        ],
        "junctions": {each.merge.id: _junction(each.merge) for each in compiled.junctions},
        "names": readable_names(railway),
    }


def rule_sheet(bundle: Bundle, junction: Junction) -> dict[str, object]:
    """A junction's table as a list of rules. Raises InputError if it has none, or a large one."""
    if not (junction.states and bundle.has_table(junction)):
        raise InputError(f"junction {junction.merge.id} has no table; {FIRST_COME}")
    sheet = condense(junction.states, bundle.value_table(junction).values)
    return {"columns": sheet.columns, "rows": sheet.rows, "otherwise": OTHERWISE}


def _tracks(railway: Railway) -> dict[str, object]:
    network, tracks = railway.network, railway.network.tracks
    drawn = courses(railway)
    twins = twins_in(tracks)
    blocks: dict[str, list[object]] = {name: [] for name in tracks}
    for block in network.blocks.values():
        blocks[block.track].append(
            {"id": block.id, "from_m": block.start, "to_m": block.end, "signal": block.signalled}
        )
    return {
        name: {
            "length_m": track.length_m,
            "limits_mps": [(at, limit * KMH) for at, limit in track.speed_limits_kmh],
            "stops_m": track.stops_m,
            "timing_points_m": track.timing_points_m,
            "blocks": blocks[name],
            "opposite": twins.get(name),
            "in_file": name in railway.spec.tracks,
            **drawn.get(name, {}),
        }
        for name, track in tracks.items()
    }


def _junction(merge: Merge) -> dict[str, object]:
    """A route passes it if it makes one of its `moves`, from an approach onto a track."""
    return {
        "track": merge.track,
        "single_track": bool(merge.single_track),
        "crossing": merge.is_crossing,
        "moves": list(zip(merge.approaches, merge.onto, strict=True)),
    }


def _service(compiled: CompiledRailway, service: Service) -> dict[str, object]:
    """Describe a service.

    Its line is the fastest run, stretched between calls to the planned time.
    """
    path = compiled.paths[service]
    run, line = path.fastest, list[tuple[float, float]]()
    for before, call in pairwise(service.calls):
        start, end = np.interp([before.position, call.position], run["position"], run["time"])
        count = int((end - start) // _PATH_STEP_S) + 2
        places = np.interp(np.linspace(start, end, count), run["time"], run["position"])
        times = np.linspace(before.depart, call.arrive, count)
        line += zip(times.round(1).tolist(), places.round(1).tolist(), strict=True)
    calls = [
        {
            "at": call.at,
            "position_m": call.position,
            "stops": call.stops,
            "arrive_s": call.arrive,
            "depart_s": call.depart,
        }
        for call in service.calls
    ]
    return {"route": service.route.id, "calls": calls, "path": line}
