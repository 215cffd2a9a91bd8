"""The engine as a service needs it: it outlasts a restart, new tables and an overload."""

import contextlib
from collections.abc import Collection, Sequence

from advisor.engine.engine import TAKES, Engine
from advisor.engine.occupancy import Lost
from advisor.engine.state import WHOLE, Saved
from advisor.wire import Ack, Alert, Body, Command, Detection, Message, Rejected, SignalAspect
from offline.bundle import Bundle

_JUST_AFTER_S = 1e-5
"""Added to a lost message's time, so that no earlier one of the same time can take its place."""


class PersistentEngine:
    def __init__(self, bundle: Bundle, area: str = WHOLE, plans: bool = True) -> None:
        """Raises InputError if the railway has no such area."""
        self.live = Engine(bundle, area, plans)
        self.takes: Sequence[type[Body]] = (*TAKES, *self.live.area.takes)

    @property
    def trains(self) -> Collection[str]:
        return self.live.stages.tracker.trains.keys()

    def save(self) -> Saved:
        return self.live.store.everything(self.live.now)

    def changes(self) -> Saved | None:
        """What has changed since the last call, besides what commands have had journalled."""
        return self.live.store.changes(self.live.now)

    def restore(self, saved: Saved, after_a_break: bool, wall: float | None = None) -> list[Alert]:
        """Go on from a saved state. Returns what does not fit the railway, and is left out."""
        live, now = self.live, saved.t if wall is None else wall
        live.clock.set(now)
        out = live.apply(live.store.after_a_break(saved, now) if after_a_break else saved, now)
        return [body for _, body in out if type(body) is Alert and body.code == "misfit"]

    def shed(self, message: Message, why: Rejected, wall: float | None = None) -> list[Message]:
        """Answer a message that cannot be handled: assume the worst, and say so."""
        subject, body = message
        out: list[Message] = []
        if isinstance(body, Command):
            done = self.live.commands.has_done(subject, body, wall or self.live.now)
            ack = Ack(id=body.id, accepted=done, reason=None if done else why.text)
            out = [Message(subject, ack)]
        elif isinstance(body, Detection | SignalAspect):
            with contextlib.suppress(Rejected):
                out = self._assume_the_worst(subject, body, wall)
        return out + self.live.reject(why, wall)

    def _assume_the_worst(
        self, name: str, body: Detection | SignalAspect, wall: float | None
    ) -> list[Message]:
        occupancy, t = self.live.stages.occupancy, body.t + _JUST_AFTER_S
        block = occupancy.check(name, body)
        if isinstance(body, SignalAspect):
            return self.live.handle(Message(name, SignalAspect(t=t, aspect="stop")), wall)
        lost = Lost.model_construct(t=t, occupied=True)
        if type(block.detection) is Lost and (wall is None or t <= wall):
            occupancy.feed(block, lost)  # Nothing else changes, and in a flood time is short.
            return []
        return self.live.handle(Message(name, lost), wall)
