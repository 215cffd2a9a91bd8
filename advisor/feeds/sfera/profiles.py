"""What a railway fixes: a segment profile for each track, and each stock's characteristics.

The two directions of a track are segments of their own, so every segment is run nominally.
"""

import hashlib
import math
import zlib
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple
from xml.etree.ElementTree import Element, tostring

from advisor.feeds.sfera.documents import leaf, node, whole_kmh
from advisor.feeds.sfera.places import kilometres, location, location_reference
from advisor.wire import Restriction
from offline.bundle import CompiledRailway
from offline.motion import TrainPath, lowest_braking, traction, train_from
from offline.railway import Route, StockSpec
from offline.units import KILO, KMH

_LONGEST_ID = 32
_CURVE_STEP_KMH = 5
_LARGEST = 65_535
"""The most that the schema allows for a radius in metres, and for a weight in tonnes."""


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
        self.compiled, self.company, network = compiled, company, compiled.railway.network
        self._tracks = network.tracks
        self._points = {name: t.stops_m | t.timing_points_m for name, t in self._tracks.items()}
        self._signals = {name: dict[str, float]() for name in self._tracks}
        for block in (block for block in network.blocks.values() if block.signalled):
            self._signals[block.track][block.id] = block.start
        self._restriction_ends: dict[str, set[float]] = {}
        self.junction_points = {
            j: dict(self._junction_points(j)) for j in dict.fromkeys(compiled.paths.values())
        }
        self.track_of = {short(name): name for name in self._tracks}
        self._segments = {short(name): self._segment(name) for name in self._tracks}
        stocks = compiled.railway.spec.rolling_stock
        self._features = {short(name): _features(stock) for name, stock in stocks.items()}

    def zone(self) -> Element:
        return node("SP_Zone", leaf("IM_ID", self.company))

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

    def mark(self, restrictions: Iterable[Restriction]) -> None:
        """Give the ends of these restrictions their kilometres, on tracks that have posts.

        SBB's client refuses a journey with a restriction whose ends have none.
        """
        ends: dict[str, set[float]] = {}
        for each in restrictions:
            for route in (path.route for path in self.junction_points):
                for track, where in restricted_pieces(route, each):
                    offsets = (at for at in where.values() if not isinstance(at, str))
                    ends.setdefault(track, set()).update(offsets)
        before, self._restriction_ends = self._restriction_ends, ends
        for track in before | ends:
            if self._tracks[track].kilometre_posts and before.get(track) != ends.get(track):
                self._segments[short(track)] = self._segment(track)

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
        codes, marks, areas = self.compiled.railway.spec.location_codes, [], []
        for point, at in points:
            place = point if point in codes else point.rstrip("'")  # A junction may have a prime.
            reference = location_reference(codes[place]) if place in codes else None
            marks.append(node("TimingPoint", reference, TP_ID=short(point), location=at))
            areas += [location(codes[place], place, at)] if place in codes else []
        for signal, at in self._signals[name].items():
            marks.append(node("Signal", node("Signal_ID", signal_ID_Physical=signal, location=at)))
        shown = *self._points[name].values(), *self._signals[name].values()
        shown += tuple(self._restriction_ends.get(name, ()))
        characteristics = node(
            "SP_Characteristics",
            node(
                "StaticSpeedProfile", *_steps("StaticSpeedProfile", track.speed_limits_kmh, _limit)
            ),
            node("Gradient", *_steps("Gradient", track.gradients_permille, _gradient)),
            node("Curves", *_steps("Curve", track.curve_radii_m, _curve)),
        )
        segment = node(
            "SegmentProfile",
            self.zone(),
            node("SP_Points", *marks) if marks else None,
            node("SP_Areas", *areas) if areas else None,
            characteristics,
            kilometres(track.kilometre_posts, shown) if track.kilometre_posts else None,
            SP_ID=short(name),
            SP_Length=track.length_m,
        )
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


def restricted_pieces(
    route: Route, restriction: Restriction
) -> Iterable[tuple[str, dict[str, str | float]]]:
    extent = route.extent(restriction.track, restriction.from_m, restriction.to_m)
    return pieces(route, *extent) if extent else ()


def _version(kind: str, content: Element) -> dict[str, str]:
    """A checksum of the content. To SFERA this version is only a name by which devices cache."""
    minor, major = divmod(zlib.crc32(tostring(content)), 65_535)
    return {f"{kind}_VersionMajor": str(major + 1), f"{kind}_VersionMinor": str(minor)}


def _steps(
    tag: str, pairs: list[tuple[float, float]], words: Callable[[float], dict[str, str | float]]
) -> Iterator[Element]:
    for at, value in ({0.0: 0.0} | dict(pairs)).items():
        yield node(tag + ("Change" if at else "Start"), **words(value), location=at or None)


def _limit(kmh: float) -> dict[str, str | float]:
    """The attributes of a speed limit, which holds until the train's rear has left it."""
    return {"SSP_Speed": whole_kmh(kmh * KMH), "SSP_Front": "false"}


def _gradient(permille: float) -> dict[str, str | float]:
    way = "Downhill" if permille < 0 else "Uphill"
    return {"gradientValue": abs(permille), "gradientDirection": way}


def _curve(radius: float) -> dict[str, str | float]:
    return {"curveRadius": min(round(abs(radius)), _LARGEST)}


def _traction_type(stock: StockSpec) -> Element:
    """A traction curve must have a type. If none is stated it is diesel, which needs no supply."""
    if stock.voltage_kv:
        volts = round(stock.voltage_kv * KILO)
        return node("Electrical", voltageValue=volts, frequency=stock.frequency_hz)
    return node((stock.traction or "diesel").capitalize())


def _features(stock: StockSpec) -> Element:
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
        node("TractionForceCurve", *points, node("TFC_TractionType", _traction_type(stock))),
        trainLength=max(math.ceil(stock.length_m), 1),
        trainWeight=min(round(train["mass"] / KILO), _LARGEST),
        trainMaxSpeed=top,
        comfortableAcceleration=stock.max_acceleration_mps2,
        comfortableBraking=lowest_braking(train),
        rotatingMassFactor=stock.rotating_mass_factor,
        rolloutCoefficientA=train["a"],
        rolloutCoefficientB=train["b"],
        rolloutCoefficientC=train["c"],
    )
