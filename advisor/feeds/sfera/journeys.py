"""What a device is sent about its run: the journey profile, and advice in either form."""

import math
from collections.abc import Iterable, Iterator
from xml.etree.ElementTree import Element

from advisor.feeds.sfera.devices import Device
from advisor.feeds.sfera.documents import duration, leaf, moment, node, whole_kmh
from advisor.feeds.sfera.journey_state import JourneyState, SferaAdvice
from advisor.feeds.sfera.profiles import (
    JunctionTimingPoint,
    Profiles,
    pieces,
    restricted_pieces,
    short,
)
from offline.railway import Call, Run

_NOTABLE_S = 5.0
"""A window that has moved by less does not make a new version."""
_RENEW_S = 10.0
"""An advised speed is sent again when it has this long left."""


def ground_advice(
    profiles: Profiles, device: Device, run: Run, sfera_advice: SferaAdvice
) -> Element:
    ranges = pieces(run.service.route, *sfera_advice.stretch) if sfera_advice.stretch else ()
    lasts = sfera_advice.kind != "EndOfAdvice"
    return node(
        "C_DAS_C_Advice",
        node("ReasonText", language="en", text=sfera_advice.text),
        device.identification(),
        *(
            node("SegmentProfileInfo", profiles.zone(), **profiles.reference(track), **where)
            for track, where in ranges
        ),
        **_advised(sfera_advice),
        startValidity=moment(sfera_advice.issued_at) if lasts else None,
        endValidity=moment(sfera_advice.valid_until) if lasts else None,
        earliestDepartureAdviceTime=sfera_advice.departs_at
        and moment(math.ceil(sfera_advice.departs_at)),
    )


def journey_profile(
    profiles: Profiles, device: Device, state: JourneyState, status: str, version: int
) -> Element:
    """A run that reverses is one journey, with the platform's segment once in each direction."""
    parts, references = profiles.compiled.railway.timetable.parts(state.part), list[Element]()
    for part in parts:
        segments = {
            track: node("SegmentProfileReference", profiles.zone(), **profiles.reference(track))
            for track in part.service.route.tracks
        }
        for track, element in *_timing_points(part, state, parts[-1]), *_constraints(part, state):
            segments[track].append(element)
        references += segments.values()
    stock = profiles.stock_reference(state.part.service.stock)
    references[0].append(
        node("TrainCharacteristicsRef", leaf("TC_RU_ID", device.company), **stock, location=0)
    )
    identification = device.identification()
    return node("JourneyProfile", identification, *references, JP_Status=status, JP_Version=version)


def needs_update(state: JourneyState, sent: JourneyState) -> bool:
    """Whether the journey profile must be sent again."""
    now, old = _shown(state), _shown(sent)
    if (now and now[:3]) != (old and old[:3]) or state.restrictions != sent.restrictions:
        return True
    if now and old and old.valid_until < min(now.issued_at + _RENEW_S, now.valid_until - 1):
        return True
    if now and old and now.stretch and old.stretch and old.stretch[1] <= now.stretch[0]:
        return True
    if [each.point for each in state.timings] != [each.point for each in sent.timings]:
        return True
    t = state.sfera_advice.issued_at if state.sfera_advice else 0.0
    return any(
        abs(max(new.earliest, t) - max(was.earliest, t)) > _NOTABLE_S
        or abs(new.latest - was.latest) > _NOTABLE_S
        for new, was in zip(state.timings, sent.timings, strict=True)
    )


def _shown(state: JourneyState) -> SferaAdvice | None:
    sfera_advice = state.sfera_advice
    return (
        sfera_advice if sfera_advice and sfera_advice.for_traffic and sfera_advice.stretch else None
    )


def _advised(sfera_advice: SferaAdvice) -> dict[str, str | float | None]:
    speed = None if sfera_advice.speed is None else whole_kmh(sfera_advice.speed)
    return {"adviceType": sfera_advice.kind, "optimalSpeed": speed, "reasonCode": sfera_advice.code}


def _timing_points(run: Run, state: JourneyState, final: Run) -> Iterator[tuple[str, Element]]:
    tracks = run.service.route.tracks.items()
    track_of = {at: name for name, t in tracks for at in (*t.stops_m, *t.timing_points_m)}
    for _, point, earliest, latest in (each for each in state.timings if each.part == run):
        element = _constraint(point.at, earliest, latest)
        if isinstance(point, JunctionTimingPoint):
            yield point.track, element
        else:
            yield track_of[point.at], _as_call(element, run, point, run == final)


def _as_call(element: Element, run: Run, call: Call, is_final: bool) -> Element:
    first, last = call is run.service.calls[0], call is run.service.calls[-1]
    element.set("TP_PlannedLatestArrivalTime", moment(run.start + call.arrive + call.tolerance))
    if first and call.stops:
        element.attrib = {}
    if last and is_final:
        element.set("TP_Information", "End_of_Journey")
    if call.stops:
        element.set("TP_StopSkipPass", "Stopping_Point")
    if call.stops and not last:
        leaves, dwell = moment(run.start + call.depart), None if first else duration(call.min_dwell)
        element.append(
            node("StoppingPointDepartureDetails", departureTime=leaves, minimumDwellTime=dwell)
        )
    return element


def _constraint(point: str, earliest: float, latest: float) -> Element:
    """A timing point's window, rounded to whole seconds so that it never opens too soon."""
    opens = None if earliest == -math.inf else math.ceil(earliest)
    closes = max(math.floor(latest), opens or 0)
    return node(
        "TimingPointConstraints",
        node("TimingPointReference", node("TP_ID_Reference", TP_ID=short(point))),
        TP_StopSkipPass="Passing_Point",
        TP_latestArrivalTime=moment(closes),
        arrivalWindow=None if opens is None else duration(closes - opens),
    )


def _constraints(run: Run, state: JourneyState) -> Iterator[tuple[str, Element]]:
    route = run.service.route

    def over(
        ranges: Iterable[tuple[str, dict[str, str | float]]],
        kind: str,
        what: Element,
        until: float | None,
    ) -> Iterator[tuple[str, Element]]:
        for track, where in ranges:
            ends = until and moment(until)
            attributes = {"temporaryConstraintType": kind, **where, "endTime": ends or None}
            yield track, node("TemporaryConstraints", what, **attributes)

    if run == state.part and (sfera_advice := _shown(state)) and sfera_advice.stretch:
        advised = node("AdvisedSpeed", **_advised(sfera_advice))
        ranges = pieces(route, *sfera_advice.stretch)
        yield from over(ranges, "AdvisedSpeed", advised, sfera_advice.valid_until)
    for each in state.restrictions:
        speed, until = whole_kmh(each.speed_mps), each.until and math.ceil(each.until)
        limit = node("AdditionalSpeedRestriction", ASR_Speed=speed, ASR_Front="false")
        yield from over(restricted_pieces(route, each), "ASR", limit, until)
