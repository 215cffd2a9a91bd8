"""What `advisor risk` prints. The tables show the same figures as the JSON."""

from collections.abc import Mapping, Sequence
from typing import Any

from advisor.cli.terminal import out, table
from offline.risk import CapacityLine, Curve, RiskStudy, Sampling, TrackCapacity

_PAIRS_FOR_OTHER_TRACKS = 2000


def figures(
    study: RiskStudy,
    bounds: Sequence[float | None],
    tracks: Mapping[str, TrackCapacity],
    sampling: Sampling,
    day: float,
) -> dict[str, Any]:
    def capacity(line: CapacityLine, curve: Curve) -> dict[str, float]:
        headway = max(curve.headway(study.accepted), 1.0)
        return {
            "minimum_headway_s": line.minimum_headway,
            "headway_s": headway,
            "trains_per_day": day / headway,
            "uic_405_trains_per_day": day / line.uic_405_headway,
        }

    curve, steps, spread = study.curve, study.stairway, study.spread
    fewer = sampling._replace(runs=min(sampling.runs, _PAIRS_FOR_OTHER_TRACKS))
    columns = {
        "from_m": steps.edges[:-1],
        "begin_s": steps.begin,
        "begin_sd_s": spread.begin,
        "end_s": steps.end,
        "end_sd_s": spread.end,
        "buffer_s": spread.buffers,
    }
    return {
        "line": study.line.name,
        "rule": study.rule.value,
        "accepted": study.accepted,
        "curve": [
            {
                "headway_s": headway,
                "trains_per_day": day / headway,
                "risk": curve.risk(headway),
                "band": curve.band(headway),
                "bound": bound,
            }
            for headway, bound in zip(study.headways, bounds, strict=True)
        ],
        "capacity": capacity(study.line, curve),
        "block_risk": spread.block_risk,
        "blocks": [
            dict(zip(columns, map(float, row), strict=True))
            for row in zip(*columns.values(), strict=True)
        ],
        "tracks": [
            {
                "id": name,
                "trains": used.trains,
                "uic_406_day": used.day,
                "uic_406_peak_hour": used.peak_hour,
                "capacity": capacity(line, curve if line is study.line else line.curve(fewer)),
            }
            for name, (line, used) in tracks.items()
        ],
    }


def print_tables(result: Mapping[str, Any]) -> None:
    has_bound = any(point["bound"] is not None for point in result["curve"])
    points = [
        [
            f"{point['headway_s']:g}",
            f"{point['trains_per_day']:.0f}",
            f"{point['risk']:.1%}",
            "{:.1%} to {:.1%}".format(*point["band"]),
            "-" if point["bound"] is None else f"{point['bound']:.1%}",
        ][: 4 + has_bound]
        for point in result["curve"]
    ]
    heads = [">Headway s", ">Trains a day", ">Risk", ">95% band", ">Instant bound"][: 4 + has_bound]
    out.print(table(f"{result['line']}, by the rule {result['rule']}", heads, points))
    blocks = [
        (
            f"{block['from_m']:,.0f}",
            f"{block['begin_s']:.0f} ± {block['begin_sd_s']:.0f}",
            f"{block['end_s']:.0f} ± {block['end_sd_s']:.0f}",
            f"{block['buffer_s']:.0f}",
        )
        for block in result["blocks"]
    ]
    title = f"Buffers for {result['block_risk']:.1%} risk in each block"
    out.print(table(title, (">From m", ">Needed s", ">Freed s", ">Buffer s"), blocks))
    accepted = f"{100 * result['accepted']:g}%"
    if result["tracks"]:
        rows = [
            (
                track["id"],
                str(track["trains"]),
                f"{track['capacity']['trains_per_day']:.0f}",
                f"{track['capacity']['uic_405_trains_per_day']:.0f}",
                f"{track['uic_406_day']:.0%}",
                f"{track['uic_406_peak_hour']:.0%}",
            )
            for track in result["tracks"]
        ]
        heads = [
            "TrackCapacity",
            ">Planned",
            f">At {accepted}",
            ">UIC 405",
            ">UIC 406 day",
            ">Peak hour",
        ]
        out.print(table("Trains a day, and occupation", heads, rows))
    capacity = result["capacity"]
    out.print(
        f"{result['line']}: at {accepted} risk, a headway of {capacity['headway_s']:.0f} s and "
        f"{capacity['trains_per_day']:.0f} trains a day.\n"
        f"Undisturbed trains need {capacity['minimum_headway_s']:.0f} s. "
        f"UIC 405 gives {capacity['uic_405_trains_per_day']:.0f} trains a day.",
        soft_wrap=True,
    )
