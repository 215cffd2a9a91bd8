"""Feeds a recording's input to the service again, and compares what comes out, topic by topic."""

import asyncio
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from itertools import zip_longest
from typing import NamedTuple

from advisor.harness.session import ANSWER_S, fence
from advisor.service import Address, Clock, Gateway, Link, LinkError, Recording, connect
from advisor.wire import Codec, Packet, fields_of
from offline.bundle import Bundle

ON_A_BROKER = "advice", "junction", "block", "plan"
_NOT_COMPARED = "version", "bundle"
"""These name the release and the tables. What they do to the advice is compared."""


class Difference(NamedTuple):
    line: float
    """The line of the recording; infinite for a message that the recording lacks."""
    topic: str
    text: str


class Verdict(NamedTuple):
    messages: dict[str, int]
    """How many recorded ones were compared, by the first level of their topic."""
    differences: list[Difference]
    """Sorted by their line in the recording."""


def replay_here(recording: Recording, bundle: Bundle) -> list[tuple[str, object]]:
    """Replay in this process. Returns the topic and the fields of each message that comes out.

    Plans are made again. Other results of workers are taken from the recording.
    """
    header, now, sent = recording.header, 0.0, list[tuple[str, object]]()
    gateway = Gateway(
        bundle, header.area, Clock(header.clock), wall=lambda: now, plans=header.plans
    )
    for _, line in recording.lines:
        now, fields, packets = line.t, line.payload or {}, list[Packet]()
        results = fields.get("messages") if line.topic is None else None
        if line.way == "in" and isinstance(results, list):
            sent += [
                (str(pair[0]), pair[-1]) for pair in results if isinstance(pair, list) and pair
            ]
        elif line.way == "in":
            packets = gateway.replay(line)
        gateway.jobs()
        sent += [(packet.topic, fields_of(packet.payload)) for packet in packets]
    return sent


async def replay_on(
    recording: Recording, broker: Address, speed: float
) -> list[tuple[str, object]]:
    """Replay against a service on a broker. A position that had advice waits for it again.

    `speed` is a multiple of real time, and may be infinite.
    """
    prefix, lines = Codec(recording.header.area, ()).prefix, [line for _, line in recording.lines]
    last, refusal = fence(recording.header.area)
    sent, loop = list[tuple[str, object]](), asyncio.get_running_loop()

    async def hear(link: Link, topic: str, t: object = None) -> bool:
        try:
            async with asyncio.timeout(ANSWER_S):
                async for packet in link:
                    fields = fields_of(packet.payload) or {}
                    sent.extend([] if packet.retained else [(packet.topic, fields)])
                    if packet.topic == topic and fields.get("t") == t:
                        break
        except TimeoutError:
            return False
        return True

    topics = [(f"{prefix}{kind}/#", 1) for kind in ON_A_BROKER]
    async with connect(broker, [*topics, (refusal, 1)]) as link:
        began, first = loop.time(), next((line.t for line in lines if line.t), 0.0)
        for index, line in enumerate(lines):
            if line.way == "out" or line.topic is None or line.retained:
                continue
            await asyncio.sleep(began + (line.t - first) / speed - loop.time())
            await link.publish([line.packet()])
            answer, end = line.topic.replace(f"{prefix}position/", f"{prefix}advice/", 1), index + 1
            while end < len(lines) and lines[end].way == "out":
                end += 1
            last_out = lines[end - 1]
            advised = last_out.way == "out" and last_out.topic == answer
            if advised and not await hear(link, answer, (last_out.payload or {}).get("t")):
                return sent
        await link.publish([last])
        if not await hear(link, refusal):
            raise LinkError(f"the service on {broker} has stopped answering")
    return sent


def compare(
    recording: Recording,
    sent: Iterable[tuple[str, object]],
    tolerances: Mapping[str, float],
    on_a_broker: bool,
) -> Verdict:
    """Compare what was `sent` with the recording. `tolerances` are keyed by a field's name."""
    prefix = Codec(recording.header.area, ()).prefix
    wanted, got = (
        defaultdict[str, list[tuple[float, object]]](list),
        defaultdict[str, list[object]](list),
    )
    connecting = False
    for number, line in recording.lines:
        if line.way == "in":
            connecting = line.topic is None and (line.payload or {}).get("event") == "connect"
        elif line.topic and not (connecting and on_a_broker):
            wanted[line.topic].append((number, line.payload))
    for topic, fields in sent:
        got[topic].append(fields)
    counts, found = defaultdict[str, int](int), []
    for topic in wanted.keys() | got.keys():
        kind = topic.removeprefix(prefix).partition("/")[0]
        if on_a_broker and kind not in ON_A_BROKER:
            continue
        counts[kind] += len(wanted[topic])
        for (at, old), new in zip_longest(
            wanted[topic], [(0, f) for f in got[topic]], fillvalue=(math.inf, None)
        ):
            if at == math.inf:
                found += (
                    []
                    if recording.cut
                    else [Difference(at, topic, "a message that was not recorded")]
                )
            elif new[0] == math.inf:
                found.append(Difference(at, topic, "the message did not come"))
            elif text := next(_differences("", old, new[1], tolerances), None):
                found.append(Difference(at, topic, text))
    return Verdict(dict(sorted(counts.items())), sorted(found))


def _differences(
    path: str, old: object, new: object, tolerances: Mapping[str, float]
) -> Iterator[str]:
    name = path.rpartition(".")[2]
    if isinstance(old, dict) and isinstance(new, dict):
        for key in (key for key in old | new if path or key not in _NOT_COMPARED):
            yield from _differences(f"{path}.{key}", old.get(key), new.get(key), tolerances)
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for pair in zip(old, new, strict=True):
            yield from _differences(path, *pair, tolerances) if isinstance(pair[0], dict) else ()
        if not any(isinstance(item, dict) for item in old) and old != new:
            yield f"{path[1:]} was {old}, and is {new}"
    elif old != new:
        numbers = isinstance(old, int | float) and isinstance(new, int | float)
        if not (numbers and abs(old - new) <= tolerances.get(name, 0.0)):  # type: ignore[operator]
            yield f"{path[1:]} was {old!r}, and is {new!r}"
