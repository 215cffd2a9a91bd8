"""An on-board device: who it is by its topic, and what is agreed with it in the handshake."""

import re
from datetime import date
from typing import NamedTuple, Self
from xml.etree.ElementTree import Element

from advisor.feeds import values
from advisor.feeds.roster import Name
from advisor.feeds.sfera.documents import (
    COMPANY,
    INCONSISTENT,
    MAJOR,
    Received,
    SferaError,
    duration,
    leaf,
    node,
)
from advisor.wire import Rejected
from offline.units import HOUR, MINUTE

_TOPIC = re.compile(
    rf"({COMPANY.pattern})/([^/]{{1,8}}?)_(\d{{4}}-\d\d-\d\d)(?:_([^/]{{1,32}}))?/([^/]{{1,128}})"
)
_REPORTING_S = 2
"""How often a device is asked to report.

Advice is sent for the present only, so it must be renewed well within a driver's reaction time.
"""
_GROUND, _BOARD = "GroundAdviceCalculation", "BoardAdviceCalculation"
_DRIVING = {"DAS not connected to ATP", "GoA1"}
_WATCHING = {"Inactive", "Timetable", "Read-Only"}
"""The modes that only watch.

Modes in neither set drive automatically, which advice may not serve.
"""


class Device(NamedTuple):
    company: str
    number: str
    day: date
    additional: str | None
    id: str

    @classmethod
    def at(cls, levels: str) -> Self:
        """Identify a device by the last three levels of its topic. Raises Rejected."""
        try:
            if (found := _TOPIC.fullmatch(levels)) and (day := values.day(found[3])):
                return cls(found[1], found[2], day, found[4], found[5])
        except ValueError:
            pass
        form = "COMPANY/NUMBER_YYYY-MM-DD/DEVICE"
        raise Rejected("malformed", f"a topic ends in {levels!r:.200}, and not in {form}")

    @property
    def levels(self) -> str:
        train = "_".join(filter(None, (self.number, str(self.day), self.additional)))
        return f"{self.company}/{train}/{self.id}"

    @property
    def name(self) -> Name:
        """The train's name. An additional number HHMM picks one run of a service that repeats."""
        clock = re.fullmatch(r"([01][0-9]|2[0-3])([0-5][0-9])", self.additional or "")
        start = int(clock[1]) * HOUR + int(clock[2]) * MINUTE if clock else None
        return Name(self.number, self.day, start)

    def identification(self) -> Element:
        otn = node(
            "OTN_ID",
            leaf("teltsi_Company", self.company),
            leaf("teltsi_OperationalTrainNumber", self.number),
            leaf("AdditionalTrainNumber", self.additional) if self.additional else None,
            leaf("teltsi_StartDate", str(self.day)),
        )
        return node("TrainIdentification", otn)

    def check(self, body: Element) -> None:
        """Raise SferaError if a message names another train than its topic does."""
        own = self.company, self.number.lstrip("0"), str(self.day)
        for otn in body.iterfind(".//TrainIdentification/OTN_ID"):
            company, number, day = (
                otn.findtext(f"teltsi_{tag}", "").strip()
                for tag in ("Company", "OperationalTrainNumber", "StartDate")
            )
            if (company, number.lstrip("0"), day[:10]) != own:
                raise SferaError(INCONSISTENT, f"train {number} of {day} is not that of the topic")


class Mode(NamedTuple):
    ground: bool
    """Whether the ground calculates the advice."""
    connected: bool
    drives: bool
    """Whether the device guides a driver.

    Others may be off the train, so their reports are unused.
    """


def handshake(request: Received) -> tuple[Mode | None, Element]:
    """Choose a supported mode, preferring a connected one, and build the reply.

    None is a refusal.
    """
    modes, reasons = list[Mode](), dict[str, None]()
    for offer in request.body.findall("DAS_OperatingModesSupported"):
        driving, architecture = offer.get("DAS_drivingMode"), offer.get("DAS_architecture")
        connectivities = {"Connected"} if architecture == _GROUND else {"Connected", "Standalone"}
        if driving not in _DRIVING | _WATCHING:
            reasons["Driving Modes not supported"] = None
        elif architecture not in (_GROUND, _BOARD):
            reasons["Architecture not supported"] = None
        elif (connectivity := offer.get("DAS_connectivity")) not in connectivities:
            reasons["Connectivity not supported"] = None
        else:
            modes.append(Mode(architecture == _GROUND, connectivity == "Connected", drives(offer)))
    if not is_compatible(request):
        modes, reasons = [], {"SFERA version incompatible": None}
    if not modes:
        causes = reasons or ["Driving Modes not supported"]
        return None, node(
            "DAS_HandshakeReject", *(leaf("HandshakeRejectReason", c) for c in causes)
        )
    mode = max(modes, key=lambda mode: (mode.connected, mode.drives))
    selected = node(
        "DAS_OperatingModeSelected",
        DAS_architecture=_GROUND if mode.ground else _BOARD,
        DAS_connectivity="Connected" if mode.connected else "Standalone",
    )
    return mode, node(
        "DAS_HandshakeAcknowledgement", selected, reportingTime=duration(_REPORTING_S)
    )


def drives(element: Element) -> bool:
    return element.get("DAS_drivingMode") in _DRIVING


def is_compatible(message: Received) -> bool:
    return message.version.partition(".")[0] == MAJOR
