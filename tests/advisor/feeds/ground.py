"""The SFERA gateway and the service, wired together in memory."""

import re
import uuid
from collections import deque
from xml.etree import ElementTree

from advisor import service
from advisor.feeds import AreaRouter, Roster
from advisor.feeds.sfera import HEARS, Profiles, ServedRailway, SferaGateway
from advisor.wire import Advice, Codec, Packet, Position
from tests.advisor.feeds.device import seconds
from tests.advisor.feeds.line import iso
from tests.rigs import EIGHT

GROUND, BOARD = "GroundAdviceCalculation", "BoardAdviceCalculation"
DRIVER = "DAS not connected to ATP"
IC, REGIONAL = "1700_2026-03-02_0800", "5600_2026-03-02_0758"
WIRE = Codec("main", [Position, Advice])


def offer(architecture=GROUND, driving=DRIVER, connectivity="Connected"):
    return (
        f'<DAS_OperatingModesSupported DAS_drivingMode="{driving}" '
        f'DAS_architecture="{architecture}" DAS_connectivity="{connectivity}"/>'
    )


def hello(*offers):
    return f"<DAS_HandshakeRequest>{''.join(offers)}</DAS_HandshakeRequest>"


def status(segment, location, speed=None):
    speed = "" if speed is None else f'speed="{speed}"'
    place = f'<PositionSpeed SP_ID="{segment}" location="{location}" {speed}/>'
    return f"<B2G_EventPayload><B2G_StatusReport>{place}</B2G_StatusReport></B2G_EventPayload>"


def request(inner="<JP_Request/>"):
    return f"<B2G_Request>{inner}</B2G_Request>"


def document(body, t=0):
    number = uuid.UUID(int=abs(t), version=4)
    root = f"SFERA_B2G_{'Event' if 'EventPayload' in body else 'Request'}Message"
    return (
        f'<{root}><MessageHeader SFERA_version="4.00" message_ID="{number}" '
        f'timestamp="{iso(EIGHT + t)[:19]}Z" sourceDevice="cab"><Sender>9901</Sender>'
        f"<Recipient>9900</Recipient></MessageHeader>{body}</{root}>"
    )


def served(compiled):
    railway = compiled.railway
    areas = AreaRouter(railway, "main", HEARS)
    return ServedRailway(Profiles(compiled, "9900"), Roster(railway), areas)


class Ground:
    """Without a bundle there is no service."""

    def __init__(self, compiled, bundle=None, **options):
        self.gateway = SferaGateway(served(compiled), **options)
        self.service = bundle and service.Gateway(bundle, clock=service.Clock.MESSAGES)
        self.wire, self.heard = [], {}

    def publish(self, *packets):
        """Returns the bodies that the devices get."""
        waiting, bodies = deque(packets), []
        while waiting or self.gateway.due:
            if self.gateway.due:
                waiting += self.gateway.next_events()
                continue
            topic = (packet := waiting.popleft()).topic
            if re.search("90940/4/(G2B|event)/", topic):
                bodies.append(ElementTree.fromstring(packet.payload)[1])
                self.heard.setdefault(topic.split("/")[-2], []).append(bodies[-1])
                continue
            if re.match("rail/v1/main/(position|advice)/", topic):
                self.wire.append(WIRE.decode(packet))
            if self.service and re.match("rail/v1/main/(position|command)/", topic):
                waiting += self.service.receive(packet)
            if re.search("/(B2G|position|advice|junction)/|/(instructions|status)$", topic):
                waiting += self.gateway.receive(packet)
        return bodies

    def send(self, body, train=IC, t=0, device="cab"):
        payload = body if isinstance(body, bytes) else document(body, t).encode()
        return self.publish(Packet(f"90940/4/B2G/9901/{train}/{device}", payload, 2))

    def board(self, train, *mode, **where):
        """Returns its journey profile."""
        self.send(hello(offer(*mode)), train, **where)
        return self.send(request(), train, **where)[0][0]

    def last(self, train, tag):
        return [found for body in self.heard[train] for found in body.iter(tag)][-1]


def error_of(bodies):
    (body,) = bodies
    return body.find(".//G2B_Error").get("errorCode"), body.find(".//AdditionalInfo").get("text")


def timings(journey):
    return {
        each.find(".//TP_ID_Reference").get("TP_ID"): each
        for each in journey.iter("TimingPointConstraints")
    }


def window(constraint):
    latest = seconds(constraint.get("TP_latestArrivalTime")) - EIGHT
    return latest - int(constraint.get("arrivalWindow")[2:-1]), latest
