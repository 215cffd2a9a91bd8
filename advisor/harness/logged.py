"""Runs a log of real positions through the service, and records that for replay."""

import json
from collections.abc import Sequence
from typing import NamedTuple, TextIO

from pydantic import TypeAdapter, ValidationError

from advisor.harness.log_order import in_order_of_arrival
from advisor.service import Clock, Gateway
from advisor.wire import CancelTrain, Codec, Message, Packet, Position, fields_of
from advisor.wire.messages import Id
from offline.bundle import Bundle
from offline.errors import InputError
from offline.formats.foreign import pick
from offline.formats.gtfs_ids import fitted
from offline.formats.position_log import LoggedFix
from offline.railway import Railway

_ID = TypeAdapter[str](Id)
_SENDER = "import"


class Tally(NamedTuple):
    used: int
    rejected: dict[str, int]
    """By the code of their alert."""
    first_alert: str


def identity_of(
    railway: Railway,
    fixes: Sequence[LoggedFix],
    service: str | None,
    route: str | None,
    stock: str | None,
) -> dict[str, str]:
    """The fields that say what the trains are; none if their names are those of services."""
    file, spec = railway.document.name, railway.spec
    if service:
        return {"service": pick(file, "service", {s.id: s.id for s in spec.services}, service)}
    if not route and spec.services and all(fix.train for fix in fixes):
        return {}
    if not route and len(spec.routes) > 1:
        raise InputError(f"{file} has several routes; say which with --service or --route")
    return {
        "route": pick(file, "route", {name: name for name in spec.routes}, route),
        "stock": pick(file, "rolling stock", {name: name for name in spec.rolling_stock}, stock),
    }


def record_log(
    fixes: Sequence[LoggedFix],
    train: str,
    identity: dict[str, str],
    bundle: Bundle,
    source: str,
    file: TextIO,
) -> Tally:
    """`train` is the name for fixes that have none. Trains are merged by time."""
    gateway, codec = Gateway(bundle, clock=Clock.MESSAGES), Codec("main", ())
    alerts: list[Packet] = []
    gateway.record(file, source)
    gateway.state()
    for number, (fix, gone) in enumerate(in_order_of_arrival(fixes)):
        for left in (fitted(each or train) for each in gone):
            if left in gateway.persistent.trains:
                command = CancelTrain(
                    id=f"{number} {left}", t=fix.t, kind="cancel_train", train=left
                )
                gateway.receive(codec.encode(Message(_SENDER, command)))
        name = fitted(fix.train or train)
        report = {"t": fix.t, "lat": fix.lat, "lon": fix.lon, "speed_mps": fix.speed}
        who = {"unit": _as_id(fix.unit), **(identity or {"service": name})}
        fields = {**report, "accuracy_m": fix.accuracy, **who}
        payload = json.dumps({key: value for key, value in fields.items() if value is not None})
        answers = gateway.receive(Packet(codec.topic(Position, name), payload.encode()))
        alerts = alerts or [packet for packet in answers if packet.topic == f"{codec.prefix}alert"]
        for job in gateway.jobs():
            gateway.result(job.run(bundle.compiled))
    rejected = (fields_of(gateway.offline().payload) or {})["rejected"]
    assert isinstance(rejected, dict)
    first = str((fields_of(alerts[0].payload) or {})["text"]) if alerts else ""
    return Tally(len(fixes) - sum(rejected.values()), rejected, first)


def _as_id(name: str | None) -> str | None:
    """None for a name that the service would refuse, and the position with it."""
    try:
        return _ID.validate_python(name)
    except ValidationError:
        return None
