"""An on-board device, scripted from sample messages. It imports nothing of the product."""

import asyncio
import uuid
from datetime import UTC, datetime
from xml.etree import ElementTree

COMPANY, DAY = "9901", "2026-03-02"
STEP_S = 2
_ACCELERATION, _COASTING, _BRAKING = 0.45, 0.06, 0.65


def seconds(text):
    return datetime.strptime(text, "%Y-%m-%dT%H:%M:%SZ").replace(tzinfo=UTC).timestamp()


class SimulatedDevice:
    def __init__(self, client, samples, number, additional, t):
        self.t, self.heard = t, []
        self._client, self._samples = client, samples
        self._number, self._id = number, f"cab-{number}"
        self._levels = f"{COMPANY}/{number}_{DAY}_{additional}/{self._id}"
        self._replies, self._events = asyncio.Queue(), asyncio.Queue()
        self.position = self.speed = 0.0
        self.journey, self.advice, self.reasons, self.passed = None, None, [], {}

    async def subscribe(self):
        await self._client.subscribe([(f"90940/4/{w}/{self._levels}", 2) for w in ("G2B", "event")])

    async def listen(self):
        async for message in self._client.messages:
            assert (message.qos, message.retain) == (2, False)
            self.heard.append(root := ElementTree.fromstring(message.payload))
            assert root[0].get("destinationDevice") == self._id
            (self._events if "/event/" in message.topic.value else self._replies).put_nowait(root)

    async def send(self, sample, **changes):
        """`changes` gives new attributes, by tag."""
        root = ElementTree.parse(next(self._samples.glob(f"{sample:02}-*.xml"))).getroot()
        stamp = datetime.fromtimestamp(self.t, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
        root[0].attrib |= {"message_ID": str(uuid.uuid4()), "timestamp": stamp}
        root[0].set("sourceDevice", self._id)
        for element in root.iter():
            element.attrib |= changes.get(element.tag, {})
            if element.tag == "teltsi_OperationalTrainNumber":
                element.text = self._number
        await self._client.publish(f"90940/4/B2G/{self._levels}", ElementTree.tostring(root), 2)
        return root[0].get("message_ID")

    async def ask(self, sample, **changes):
        sent, reply = await self.send(sample, **changes), await self._replies.get()
        assert reply[0].get("correlation_ID") == sent
        return reply

    async def prepare(self):
        """Fetch the journey and all that it refers to, and stand at its first stop."""
        self.journey = (await self.ask(4)).find(".//JourneyProfile")
        self.segments, self.points, self.limits, offset = {}, {}, [], 0.0
        for reference in self.journey.findall("SegmentProfileReference"):
            wanted = {k: v for k, v in reference.attrib.items() if k != "SP_Direction"}
            segment = (await self.ask(6, SP_Request=wanted)).find(".//SegmentProfile")
            assert wanted.items() <= segment.attrib.items()
            self.segments[segment.get("SP_ID")] = offset
            for point in segment.iter("TimingPoint"):
                self.points[point.get("TP_ID")] = offset + float(point.get("location"))
            for step in segment.find(".//StaticSpeedProfile"):
                at = offset + float(step.get("location", 0))
                self.limits.append((at, float(step.get("SSP_Speed")) / 3.6))
            offset += float(segment.get("SP_Length"))
        wanted = self.journey.find(".//TrainCharacteristicsRef").attrib
        wanted = {key: value for key, value in wanted.items() if key != "location"}
        self.train = (await self.ask(8, TC_Request=wanted)).find(".//TC_Features")
        self.position = self.points[self.journey.find(".//TP_ID_Reference").get("TP_ID")]

    async def report(self, waits):
        name, start = [each for each in self.segments.items() if each[1] <= self.position][-1]
        place = {"location": f"{self.position - start:.1f}", "speed": f"{self.speed * 3.6:.1f}"}
        await self.send(10, PositionSpeed={"SP_ID": name, **place})
        await asyncio.sleep(0 if waits else 0.05)
        while waits or not self._events.empty():
            self._obey(await self._events.get())
            waits = False

    def _obey(self, event):
        if (journey := event.find(".//JourneyProfile")) is not None:
            assert int(journey.get("JP_Version")) > int(self.journey.get("JP_Version"))
            self.journey, self.advice = journey, journey.find(".//AdvisedSpeed")
        else:
            self.advice = event.find(".//C_DAS_C_Advice")
        if self.advice is not None:
            self.reasons.append(self.advice.get("reasonCode"))

    def window(self, point):
        for constraint in self.journey.iter("TimingPointConstraints"):
            if constraint.find(".//TP_ID_Reference").get("TP_ID") == point:
                latest = seconds(constraint.get("TP_latestArrivalTime"))
                return latest - int(constraint.get("arrivalWindow")[2:-1]), latest
        return None

    def drive(self):
        """As advised, and else as fast as the segments and the train allow."""
        top = [limit for at, limit in self.limits if at <= self.position][-1]
        ahead = (
            (limit**2 + at - self.position) ** 0.5
            for at, limit in self.limits
            if at > self.position
        )
        aim = min(top, float(self.train.get("trainMaxSpeed")) / 3.6, *ahead)
        kind = None if self.advice is None else self.advice.get("adviceType")
        if kind not in (None, "EndOfAdvice"):
            aim = min(aim, float(self.advice.get("optimalSpeed", 0)) / 3.6)
        slowest = self.speed - (_COASTING if kind == "CoastingAdvice" else _BRAKING) * STEP_S
        speed = min(max(aim, slowest), self.speed + _ACCELERATION * STEP_S)
        self.position += (self.speed + speed) / 2 * STEP_S
        self.speed = speed
        for point, at in self.points.items():
            if self.position > at:
                self.passed.setdefault(point, self.t + STEP_S)
