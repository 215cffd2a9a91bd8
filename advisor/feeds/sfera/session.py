"""The session with one device, from its handshake to its termination."""

from collections.abc import Iterator
from xml.etree.ElementTree import Element

from advisor.feeds.roster import Roster, check_day
from advisor.feeds.sfera.devices import Device, Mode, drives
from advisor.feeds.sfera.documents import (
    CANNOT_PROCESS,
    INCONSISTENT,
    SferaError,
    node,
    number,
    required,
    response,
)
from advisor.feeds.sfera.journey_state import JourneyState, JourneyStates, SferaAdvice
from advisor.feeds.sfera.journeys import ground_advice, journey_profile, needs_update
from advisor.feeds.sfera.profiles import Profiles
from advisor.feeds.sfera.versions import VERSIONS, JourneyVersions
from advisor.wire import Message, Position, Rejected
from offline.railway import Run
from offline.units import KMH

MAX_REQUESTS = 500
_REQUESTS = "JP_Request", "SP_Request", "TC_Request", "C_DAS_C_AdviceRequest"
_TOP_KMH, _WORST_MARGIN_M = 700, 1e5
_BEYOND_M = 1000.0
"""How far a train's rear may report beyond its last segment, as it leaves."""


class DeviceSession:
    """Answers one device's requests, and tracks what it was sent. The methods raise SferaError."""

    def __init__(
        self, device: Device, mode: Mode, t: float, known: JourneyStates, versions: JourneyVersions
    ) -> None:
        """`t` is the time of the handshake."""
        self.device, self._mode, self.opened_at = device, mode, t
        self._known, self._versions = known, versions
        self.run: Run | None = None
        self.is_behind = False
        """Whether the device may lack what it was last sent, so that all of it is sent anew."""
        self._has_asked = False
        """Whether it has asked for its journey. Before that it gets no updates of it."""
        self._sent: JourneyState | None = None
        """The state that the device's last journey profile was built from."""
        self._told: SferaAdvice | None = None

    @property
    def _profiles(self) -> Profiles:
        return self._known.profiles

    @property
    def _parts(self) -> list[Run]:
        return self._profiles.compiled.railway.timetable.parts(self.run) if self.run else []

    def answer(self, request: Element) -> Element:
        """Answer a message's requests. One that fails does not hold up the others."""
        if not 0 < len(request) <= MAX_REQUESTS:
            raise SferaError(CANNOT_PROCESS, f"a message may hold 1 to {MAX_REQUESTS} requests")
        faults = [f"{each.tag} is not supported" for each in request if each.tag not in _REQUESTS]
        segments, stocks = (
            dict.fromkeys(
                required(each, f"{kind}_ID") for each in request.findall(f"{kind}_Request")
            )
            for kind in ("SP", "TC")
        )
        found = {name: self._profiles.characteristics(name, self.device.company) for name in stocks}
        faults += [f"no train characteristics {n!r}" for n, each in found.items() if each is None]
        advice = None
        if request.find("C_DAS_C_AdviceRequest") is not None:
            if self.run and (state := self._known.of(self.run)).sfera_advice:
                advice = ground_advice(self._profiles, self.device, state.part, state.sfera_advice)
            else:
                faults.append("there is no advice for this train; it must report its position")
        return node(
            "G2B_ReplyPayload",
            self._journey() if request.find("JP_Request") is not None else None,
            *map(self._profiles.segment, segments),
            *found.values(),
            response(SferaError(CANNOT_PROCESS, "; ".join(faults))) if faults else None,
            advice,
        )

    def hear(self, payload: Element, t: float, roster: Roster) -> Message | None:
        """The position in an event, if any. Of several the last counts, as they share one time."""
        for reported in payload.findall("Reported_DAS_DrivingMode"):
            self._mode = self._mode._replace(drives=drives(reported))
        for in_use in payload.findall("B2G_StatusReport/JP_InUse"):
            version = number(in_use, "JP_Version", VERSIONS) or 0
            self.is_behind |= self._versions.is_missed(self.device, version)
        places = payload.findall("B2G_StatusReport/PositionSpeed")
        if not places or not self._mode.drives:
            return None
        if self.run is None:
            raise SferaError(CANNOT_PROCESS, f"train {self.device.number} is not in the timetable")
        try:
            check_day(self._parts[-1], t)
        except Rejected as rejected:
            raise SferaError(INCONSISTENT, rejected.text) from None
        roster.keep(self.device.name, self.run, t)
        return Message(self.run.id, self._position(self.run, places[-1], t))

    def pending_events(self) -> Iterator[Element]:
        """Yield the advice and the journey profile if they differ from what the device was sent."""
        is_behind, self.is_behind = self.is_behind, False
        if not self._mode.connected:
            return
        if is_behind:
            self._told = None
            if self._has_asked:
                yield node("G2B_EventPayload", self._journey("Overwrite"))
        if not self.run:
            return
        state = self._known.of(self.run)
        if self._mode.ground and state.sfera_advice and state.sfera_advice != self._told:
            self._told = state.sfera_advice
            advice = ground_advice(self._profiles, self.device, state.part, self._told)
            yield node("G2B_EventPayload", advice)
        if self._mode.ground:  # It needs no windows, but must know of restrictions.
            state = self._known.of(self.run, advised=False)
        if self._sent and needs_update(state, self._sent):
            yield node("G2B_EventPayload", self._journey("Update"))

    def _journey(self, status: str = "Valid") -> Element:
        self._has_asked = True
        if self.run is None:
            return node("JourneyProfile", self.device.identification(), JP_Status="Unavailable")
        self._sent = self._known.of(self.run, not self._mode.ground)
        version = self._versions.next(self.device)
        return journey_profile(self._profiles, self.device, self._sent, status, version)

    def _position(self, run: Run, place: Element, t: float) -> Position:
        tracks = {n: each for part in self._parts for n, each in part.service.route.tracks.items()}
        segment = required(place, "SP_ID")
        if (track := self._profiles.track_of.get(segment)) not in tracks:
            raise SferaError(
                INCONSISTENT, f"segment {segment!r:.40} is not on this train's journey"
            )
        beyond = self._profiles.compiled.paths[run.service].length + _BEYOND_M
        required(place, "location")
        speed = number(place, "speed", _TOP_KMH)
        margins = (
            number(place, f"location_{side}ErrorMargin", _WORST_MARGIN_M) or 0.0
            for side in ("Positive", "Negative")
        )
        return Position(
            t=t,
            track=track,
            offset_m=number(place, "location", tracks[track].length_m + beyond),
            speed_mps=speed and speed * KMH,
            accuracy_m=max(margins) or None,
        )
