"""What does not change: a segment profile for each track, and each stock's characteristics.

The two directions of a track are segments of their own, so every segment is run nominally.
"""

import hashlib
import math
import zlib
from collections.abc import Callable, Iterator
from typing import NamedTuple
from xml.etree.ElementTree import Element, tostring

from advisor.feeds.sfera.documents import leaf, node
from offline.bundle import CompiledRailway
from offline.motion import TrainPath, lowest_braking, traction, train_from
from offline.railway import Route, StockSpec
from offline.units import KILO, KMH

_LONGEST_ID = 32
_CURVE_STEP_KMH = 5


class JunctionTimingPoint(NamedTuple):
    """The timing point at a junction's signal, as one train path meets it."""

    at: str
    track: str
    position: float
    clearing_s: float
    """The least time from there until the train has left the junction."""
    approach: int
    single_track: bool


class Profiles:
    def __init__(self, compiled: CompiledRailway, company: str) -> None:
        self.compiled, self._company, network = compiled, company, compiled.railway.network
        self._tracks = network.tracks
        self._points = {name: t.stops_m | t.timing_points_m for name, t in self._tracks.items()}
        self._signals = {name: list[Element]() for name in self._tracks}
        for block in (block for block in network.blocks.values() if block.signalled):
            signal = node("Signal_ID", signal_ID_Physical=block.id, location=block.start)
            self._signals[block.track].append(node("Signal", signal))
        self.junction_points = {
            j: dict(self._junction_points(j)) for j in dict.fromkeys(compiled.paths.values())
        }
        self.track_of = {short(name): name for name in self._tracks}
        self._segments = {short(name): self._segment(name) for name in self._tracks}
        stocks = compiled.railway.spec.rolling_stock
        self._features = {short(name): _features(stock) for name, stock in stocks.items()}

    def zone(self) -> Element:
        return node("SP_Zone", leaf("IM_ID", self._company))

    def segment(self, name: str) -> Element:
        """A segment's profile. It is always the present version, whichever is asked for."""
        if name in self._segments:
            return self._segments[name]
        unknown = {"SP_ID": name[:_LONGEST_ID], "SP_VersionMajor": "0", "SP_Length": "0"}
        return node("SegmentProfile", self.zone(), **unknown, SP_Status="Invalid")

    def reference(self, track: str) -> dict[str, str]:
        own = self._segments[short(track)].attrib
        names = "SP_ID", "SP_VersionMajor", "SP_VersionMinor"
        return {name: own[name] for name in names} | {"SP_Direction": "Nominal"}

    def characteristics(self, name: str, company: str) -> Element | None:
        if name not in self._features:
            return None
        parts = leaf("TC_RU_ID", company), self._features[name]
        return node("TrainCharacteristics", *parts, **self.stock_reference(name))

    def stock_reference(self, stock: str) -> dict[str, str]:
        return {"TC_ID": short(stock)} | _version("TC", self._features[short(stock)])

    def _junction_points(self, path: TrainPath) -> Iterator[tuple[str, JunctionTimingPoint]]:
        """Yield the timing point of each junction on a path, and add it to its segment.

        Its name gets a prime if it is taken: a station may have its junction's name, and a long
        train may wait at a signal further back.
        """
        route = path.route
        for junction in self.compiled.junctions:
            if (movement := junction.movement(path)) is None:
                continue
            block, merge = route.blocks[movement.guard], junction.merge
            points, name = self._points[block.track], merge.id
            while name in route.places or points.setdefault(name, block.start) != block.start:
                name += "'"
            took = path.running_time(movement.signal, movement.release)
            single = bool(merge.single_track)
            yield (
                merge.id,
                JunctionTimingPoint(
                    name, block.track, movement.signal, took, movement.approach, single
                ),
            )

    def _segment(self, name: str) -> Element:
        track, points = self._tracks[name], sorted(self._points[name].items(), key=lambda p: p[1])
        timing = [node("TimingPoint", TP_ID=short(point), location=at) for point, at in points]
        marks = node("SP_Points", *timing, *self._signals[name])
        characteristics = node(
            "SP_Characteristics",
            node(
                "StaticSpeedProfile", *_steps("StaticSpeedProfile", track.speed_limits_kmh, _limit)
            ),
            node("Gradient", *_steps("Gradient", track.gradients_permille, _gradient)),
            node("Curves", *_steps("Curve", track.curve_radii_m, _curve)),
        )
        parts = self.zone(), marks if len(marks) else None, characteristics
        segment = node("SegmentProfile", *parts, SP_ID=short(name), SP_Length=track.length_m)
        segment.attrib |= _version("SP", segment) | {"SP_Status": "Valid"}
        return segment


def short(name: str) -> str:
    """Shorten a name to an id that fits the schema, and that XML carries unchanged."""
    if len(name) <= _LONGEST_ID and name.isprintable() and name == name.strip():
        return name
    digest = hashlib.sha256(name.encode(errors="replace")).hexdigest()[:8]
    return "".join(filter(str.isprintable, name)).strip()[: _LONGEST_ID - 9] + f"~{digest}"


def pieces(route: Route, start: float, end: float) -> Iterator[tuple[str, dict[str, str | float]]]:
    """A stretch of a route, as a range on each of its tracks."""
    start, end = max(start, 0.0), min(end, route.length)
    for name, track in route.tracks.items():
        low, high = start - route.offsets[name], end - route.offsets[name]
        if max(low, 0) < min(high, track.length_m):
            starts, ends = low >= 0, round(high - track.length_m, 6) <= 0
            found: dict[str, str | float] = {
                "startEndQualifier": "Starts" * starts + "Ends" * ends or "WholeSP"
            }
            found |= {"startLocation": round(low, 1)} if starts else {}
            found |= {"endLocation": min(round(high, 1), track.length_m)} if ends else {}
            yield name, found


def _version(kind: str, content: Element) -> dict[str, str]:
    """A version made from a hash of the content, since devices cache profiles by their version."""
    major = zlib.crc32(tostring(content)) % 65_535 + 1
    return {f"{kind}_VersionMajor": str(major), f"{kind}_VersionMinor": "0"}


def _steps(
    tag: str, pairs: list[tuple[float, float]], words: Callable[[float], dict[str, str | float]]
) -> Iterator[Element]:
    for at, value in ({0.0: 0.0} | dict(pairs)).items():
        yield node(tag + ("Change" if at else "Start"), **words(value), location=at or None)


def _limit(kmh: float) -> dict[str, str | float]:
    """The attributes of a speed limit, which holds until the train's rear has left it."""
    return {"SSP_Speed": kmh, "SSP_Front": "false"}


def _gradient(permille: float) -> dict[str, str | float]:
    way = "Downhill" if permille < 0 else "Uphill"
    return {"gradientValue": abs(permille), "gradientDirection": way}


def _curve(radius: float) -> dict[str, str | float]:
    return {"curveRadius": round(abs(radius))}


def _features(stock: StockSpec) -> Element:
    """A stock's characteristics, with its traction stated as diesel.

    The schema wants a type of traction, which a railway does not state. Any electric type would tie
    the curve to a voltage, which the segments do not state either.
    """
    train, top = train_from(stock), math.floor(stock.max_speed_kmh)
    points = (
        node(
            "TractionForceCurveDataPoint",
            speed=kmh,
            tractionForce=round(traction(train, kmh * KMH)),
        )
        for kmh in (*range(0, top, _CURVE_STEP_KMH), top)
    )
    return node(
        "TC_Features",
        node("TractionForceCurve", *points, node("TFC_TractionType", node("Diesel"))),
        trainLength=max(math.ceil(stock.length_m), 1),
        trainWeight=round(train["mass"] / KILO),
        trainMaxSpeed=top,
        comfortableAcceleration=stock.max_acceleration_mps2,
        comfortableBraking=lowest_braking(train),
        rotatingMassFactor=stock.rotating_mass_factor,
        rolloutCoefficientA=train["a"],
        rolloutCoefficientB=train["b"],
        rolloutCoefficientC=train["c"],
    )
