"""The engine as a service needs it: it outlasts a restart, new tables and an overload."""

import contextlib
from collections import Counter
from collections.abc import Collection, Mapping, Sequence

from advisor.engine.blocks import Lost
from advisor.engine.engine import TAKES, Engine
from advisor.engine.saved import Saved
from advisor.wire import Ack, Alert, Body, Command, Detection, Message, Rejected, SignalAspect

_JUST_AFTER_S = 1e-5
"""So that no message from before a lost one, though of the same time, can take its place."""


class LastingEngine(Engine):
    takes: Sequence[type[Body]] = TAKES
    overhears: Mapping[str, Sequence[type[Body]]] = {}
    """What it takes of other areas' messages."""

    @property
    def trains(self) -> Collection[str]:
        return self._fleet.trains.keys()

    @property
    def rejected(self) -> Counter[str]:
        return self._alerts.rejected

    def save(self) -> Saved:
        return self._keeper.everything(self.now)

    def changes(self) -> Saved | None:
        """Since the last call, besides those that `keep` was shown."""
        return self._keeper.changes(self.now)

    def restore(self, saved: Saved, after_a_break: bool, wall: float | None = None) -> list[Alert]:
        """Into a new engine. Returns what does not fit its railway, and is left out."""
        now = self._clock.now = saved.t if wall is None else wall
        out = self._apply(self._keeper.after_a_break(saved, now) if after_a_break else saved, now)
        return [body for _, body in out if type(body) is Alert and body.code == "misfit"]

    def shed(self, message: Message, why: Rejected, wall: float | None = None) -> list[Message]:
        """For a message that cannot be handled: assume the worst, and say so."""
        subject, body = message
        out: list[Message] = []
        if isinstance(body, Command):
            done = self._desk.has_done(subject, body, wall or self.now)
            ack = Ack(id=body.id, accepted=done, reason=None if done else why.text)
            out = [Message(subject, ack)]
        elif isinstance(body, Detection | SignalAspect):
            with contextlib.suppress(Rejected):
                out = self._doubt(subject, body, wall)
        return out + self.reject(why, wall)

    def _doubt(
        self, name: str, body: Detection | SignalAspect, wall: float | None
    ) -> list[Message]:
        block, t = self._blocks.check(name, body), body.t + _JUST_AFTER_S
        if isinstance(body, SignalAspect):
            return self._feed(name, body.model_copy(update={"t": t, "aspect": "stop"}), wall)
        lost = Lost.model_construct(t=t, occupied=True)
        if type(block.detection) is Lost and (wall is None or t <= wall):
            block.detection = lost  # Nothing else changes, and in a flood there is no time to look.
            return []
        return self._feed(name, lost, wall)
