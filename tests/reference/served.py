"""Real reports, sent over Mosquitto to `advisor serve` on the messages' clock."""

import json
from bisect import bisect_right
from collections import Counter
from typing import NamedTuple

from advisor.harness.session import fence
from advisor.wire import Packet
from tests.advisor.service.rig import Served, peer

_BATCH = 50
"""Too few to overload the service, which would then skip positions."""


class Report(NamedTuple):
    train: str
    fields: dict


class Outcome(NamedTuple):
    reports: list[Report]
    answers: list[dict | None]
    """For each report, the advice that answers it."""
    alerts: list[dict]

    @property
    def advice(self):
        return [answer for answer in self.answers if is_advice(answer)]

    def false_silences(self, period):
        """The `silent` alerts that fall between two reports at most two periods apart."""
        found = []
        for alert in (alert for alert in self.alerts if alert["code"] == "silent"):
            times = [fields["t"] for train, fields in self.reports if train == alert["train"]]
            # An alert with the time of a report is about the gap that this report ends.
            after = bisect_right(times, alert["t"] - 1e-3)
            if 0 < after < len(times) and times[after] - times[after - 1] <= 2 * period:
                found.append(alert)
        return found

    def figures(self):
        answers = [answer or {"regime": "none", "reason": "refused"} for answer in self.answers]
        return {
            "positions": len(answers),
            "advised_share": round(len(self.advice) / len(answers), 4),
            "regimes": dict(Counter(advice["regime"] for advice in self.advice)),
            "reasons": dict(Counter(advice["reason"] for advice in self.advice)),
            "not_advised": dict(Counter(a["reason"] for a in answers if not is_advice(a))),
            "alerts": dict(Counter(alert["code"] for alert in self.alerts)),
        }


def is_advice(answer):
    return answer is not None and answer["regime"] != "none"


async def serve(railway, broker, reports):
    """Sends them in time order. A report's answer is the first advice with its train and time."""
    reports = sorted(reports, key=lambda report: report.fields["t"])
    last, refusal = fence("main")
    refusal = refusal.removeprefix("rail/v1/main/")
    options = "--broker", f"mqtt://{broker.host}:{broker.port}", "--clock", "messages"
    with Served(railway, *options) as service:
        await service.logs("online")
        async with peer(broker, "advice/#", "alert", refusal) as client:
            for start in range(0, len(reports), _BATCH):
                packets = [
                    Packet(f"rail/v1/main/position/{train}", json.dumps(fields).encode())
                    for train, fields in reports[start : start + _BATCH]
                ]
                await client.link.publish([*packets, last])
                await client.hear(refusal)
    first = {(topic, fields.get("t")): fields for topic, fields in reversed(client.heard)}
    answers = [first.pop((f"advice/{train}", fields["t"]), None) for train, fields in reports]
    alerts = [fields for topic, fields in client.heard if topic == "alert"]
    return Outcome(reports, answers, [alert for alert in alerts if "fence" not in alert["text"]])
