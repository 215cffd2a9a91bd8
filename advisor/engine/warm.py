"""Loads, or compiles, the kernels that the engine calls, so that no train has to wait for that."""

from collections import defaultdict
from itertools import islice

from advisor.engine.engine import Engine
from advisor.wire import Message, Position, Restrict
from offline.bundle import Bundle, CompiledRailway
from offline.driving import sweep
from offline.planning import load_kernels

_SHORT_OF_M = 1500.0
_MOST_TRAINS = 2
_warm: set[bool] = set()
"""Whether it has been done for a railway with junctions, and for one without."""


def warm_up(bundle: Bundle, works: bool = False) -> None:
    """In an engine of their own, two trains approach a junction, and a restriction is set.

    `works` says that this process will make driving tables and plans too.
    """
    compiled = bundle.compiled
    if works:
        load_kernels()
    for path in islice(compiled.paths.values(), 1):
        bundle.policies(path)
        if works:
            sweep(path.train, path.stages[-1:])
    if bool(compiled.junctions) in _warm:
        return
    _warm.add(bool(compiled.junctions))
    spec = compiled.railway.spec
    anywhere = next(iter(spec.routes)), next(iter(spec.rolling_stock)), 0.0
    places = _near_a_junction(compiled) or [anywhere]
    engine = Engine(bundle)
    for t in (1.0, 2.0):
        for number, (route, stock, start) in enumerate(places):
            position = max(start, 0.0) + 9 * t
            report = Position(t=t, position_m=position, speed_mps=9.0, route=route, stock=stock)
            engine.handle(Message(str(number), report))
    track = spec.routes[places[0][0]][0]
    engine.handle(
        Message("c", Restrict(id="r", t=2.0, kind="restrict", track=track, speed_mps=9.0))
    )


def _near_a_junction(compiled: CompiledRailway) -> list[tuple[str, str, float]]:
    """The route, stock and position of two trains that approach one junction, or else of one."""
    near = defaultdict[str, list[tuple[str, str, float]]](list)
    for path in dict.fromkeys(compiled.paths.values()):
        if path.route.begins_at:  # A report cannot name the part after a reversal.
            continue
        for junction, movement in (m for r in compiled.reservations(path) for m in r.movements):
            places = near[junction.merge.id]
            places.append((path.route.id, path.stock, movement.signal - _SHORT_OF_M))
            if len(places) == _MOST_TRAINS:
                return places
    return next(iter(near.values()), [])
