"""A railway's tracks, trains and stops as SUMO files, from the file's own figures."""

import math
import subprocess
import xml.etree.ElementTree as ET
from itertools import pairwise
from pathlib import Path

import numpy as np


def value_at(steps, offset):
    return next((value for start, value in reversed(steps) if start <= offset), 0)


def cuts(track):
    changes = [start for start, _ in (*track.speed_limits_kmh, *track.gradients_permille)]
    return sorted({0, *changes, *track.signals_m, track.length_m})


def node(name, track, offset):
    return {0: track.start, track.length_m: track.end}.get(offset, f"{name}-{offset:g}")


def write_network(railway, folder):
    """For one merge: the approaches come in at a slight angle, and all tracks end at height 0."""
    import sumo

    (merge,), nodes, edges = railway.network.merges, {}, ET.Element("edges")
    for name, track in railway.spec.tracks.items():
        places, inward = cuts(track), name in merge.approaches
        angle = 0.05 * (2 * merge.approaches.index(name) - 1) if inward else 0
        rises = [
            value_at(track.gradients_permille, a) * (b - a) / 1000 for a, b in pairwise(places)
        ]
        heights = np.cumsum([0, *rises])
        for offset, height in zip(places, heights - inward * heights[-1], strict=True):
            along = offset - inward * track.length_m
            kind = "rail_signal" if offset in track.signals_m else "priority"
            place = {"x": along * math.cos(angle), "y": along * math.sin(angle), "z": height}
            nodes[node(name, track, offset)] = place | {"type": kind}
        for start, end in pairwise(places):
            ends = {"from": node(name, track, start), "to": node(name, track, end)}
            limit = value_at(track.speed_limits_kmh, start) / 3.6
            _add(
                edges,
                "edge",
                id=f"{name}@{start:g}",
                length=end - start,
                speed=limit,
                allow="rail",
                **ends,
            )
    root = ET.Element("nodes")
    for name, attributes in nodes.items():
        _add(root, "node", id=name, **attributes)
    ET.ElementTree(root).write(folder / "nodes.xml")
    ET.ElementTree(edges).write(folder / "edges.xml")
    options = "-n nodes.xml -e edges.xml -o net.xml --no-internal-links --precision 4"
    options += " --xml-validation never"
    netconvert = Path(sumo.SUMO_HOME, "bin", "netconvert")
    subprocess.run([netconvert, *options.split()], cwd=folder, check=True, capture_output=True)


def resistance_kn(stock, kmh):
    """With the project's stated default where the file gives none."""
    a, b, c = 0.015 * stock.mass_t, 5e-5 * stock.mass_t, 5e-4 + 3e-6 * stock.length_m
    if stock.resistance:
        a, b, c = stock.resistance.model_dump().values()
    return a + b * kmh + c * kmh**2


def write_trains(railway, folder, departures):
    """`departures` are (train id, service, second), in the order of time."""
    root, kmh = ET.Element("routes"), np.arange(0, 161, 2.0)
    for name, stock in railway.spec.rolling_stock.items():
        if stock.tractive_effort_kn:
            force = np.interp(kmh, *np.transpose(stock.tractive_effort_kn))
        else:
            force = np.minimum(stock.max_force_kn, stock.max_power_kw * 3.6 / np.maximum(kmh, 1))
        tables = {
            "speedTable": kmh / 3.6,
            "tractionTable": force,
            "resistanceTable": resistance_kn(stock, kmh),
        }
        _add(
            root,
            "vType",
            id=name,
            vClass="rail",
            carFollowModel="Rail",
            trainType="custom",
            length=stock.length_m,
            maxSpeed=stock.max_speed_kmh / 3.6,
            decel=stock.braking_mps2,
            mass=stock.mass_t * 1000,
            massFactor=stock.rotating_mass_factor,
            speedDev=0,
            **{key: " ".join(f"{v:.4f}" for v in values) for key, values in tables.items()},
        )
    for train, service, second in departures:
        route = service.route
        edges = {
            route.offsets[n] + at: f"{n}@{at:g}"
            for n, t in route.tracks.items()
            for at in cuts(t)[:-1]
        }
        first, last = service.calls[0].position, service.calls[-1].position
        standing = {"depart": second, "departPos": first, "departSpeed": 0}
        vehicle = _add(root, "vehicle", id=train, type=service.stock, **standing)
        _add(vehicle, "route", edges=" ".join(edges.values()))
        start = max(at for at in edges if at < last)
        _add(vehicle, "stop", lane=f"{edges[start]}_0", endPos=last - start, duration=60)
    ET.ElementTree(root).write(folder / "trains.xml")


def command(folder):
    options = "--time-to-teleport -1 --no-step-log --no-warnings --xml-validation never"
    return [
        "sumo",
        "-n",
        str(folder / "net.xml"),
        "-r",
        str(folder / "trains.xml"),
        *options.split(),
    ]


def _add(parent, tag, **attributes):
    return ET.SubElement(parent, tag, {key: str(value) for key, value in attributes.items()})
