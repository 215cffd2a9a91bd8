"""Loads, or compiles, the kernels that the engine calls, so that no train has to wait for that."""

from functools import cache

from advisor.engine.engine import Engine
from advisor.wire import Message, Position, Restrict
from offline.bundle import build, survey
from offline.examples import EXAMPLES
from offline.railway import read_railway


@cache
def warm_up() -> None:
    """Two trains meet at the junction of the smallest example."""
    engine = Engine(build(survey(read_railway(str(EXAMPLES["merge"])))))
    for t in (1.0, 2.0):
        for name, route in (("a", "north-east"), ("b", "south-east")):
            report = Position(
                t=t, position_m=5e3 + 9 * t, speed_mps=9.0, route=route, stock="regional"
            )
            engine.handle(Message(name, report))
    slow = Restrict(id="r", t=2.0, kind="restrict", track="main", speed_mps=9.0)
    engine.handle(Message("c", slow))
