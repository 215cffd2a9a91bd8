"""One block as it is now: the trains in it, what the trackside says of it, and its signal."""

import math
from dataclasses import dataclass, field
from typing import Literal

from advisor.engine.occupancy.history import Occupation
from advisor.engine.tracking import TrackedTrain
from advisor.wire import Aspect, BlockState, Detection, SignalAspect
from offline.railway import Block


class Lost(Detection):
    """Stands for a detection that could not be handled. Until the next, the block is unknown."""


@dataclass(eq=False)
class LiveBlock:
    """Only `Occupancy` changes it."""

    block: Block
    opposite: "LiveBlock | None" = None
    """The same rails in the other direction, on single track."""
    trains: dict[TrackedTrain, None] = field(default_factory=dict)
    """Those in it, in the order of their entry."""
    approaching: dict[TrackedTrain, None] = field(default_factory=dict)
    """Those that have it in sight, or are in the section that it belongs to."""
    detection: Detection | None = None
    occupation: Occupation | None = None
    """What the detector shows; None while it shows the block free."""
    signal: SignalAspect | None = None
    stop: Occupation | None = None
    """What has put the signal to stop; None unless it is reported at stop."""
    caution_at: float = -math.inf
    """When the signal was last reported at caution, unless it has been clear since."""
    barred_by: set[str] = field(default_factory=set)
    """The junctions whose order keeps its signal at stop."""
    ways: dict[tuple[tuple["LiveBlock", ...], "LiveBlock | None"], None] = field(
        default_factory=dict
    )
    """For each route on from here: the blocks up to the next signal, and the one behind that."""
    affects: dict["LiveBlock", None] = field(default_factory=dict)
    """The blocks whose aspect depends on this one."""
    published: BlockState | None = None

    @property
    def both_ways(self) -> tuple["LiveBlock", ...]:
        return (self, self.opposite) if self.opposite else (self,)

    @property
    def has_trains(self) -> bool:
        """Whether a tracked train is in it, in either direction."""
        return bool(self.trains or (self.opposite and self.opposite.trains))

    def is_quiet_for(self, train: TrackedTrain) -> bool:
        """Whether nothing but this train is known of it or its signal, as for most blocks."""
        has_others = len(self.trains) > (train in self.trains)
        return not (has_others or self.occupation or self.signal or self.opposite)

    @property
    def reported_at(self) -> float:
        """When its signal was last reported."""
        return self.signal.t if self.signal else -math.inf

    def offset_of(self, train: TrackedTrain) -> float:
        """How far the front of one of its `trains` is beyond its start."""
        route = train.path.route
        return train.position - route.starts[route.index[self.block]]

    def is_at_stop_for(self, train: TrackedTrain) -> bool:
        """Whether its signal is reported at stop, and not because this train has passed it."""
        return self.stop is not None and train not in self.stop.owners

    def was_occupied_before(self, train: TrackedTrain) -> bool:
        """Whether a detector has shown it occupied since before the train could have got there."""
        if not (self.occupation or self.opposite):
            return False
        shown = (each.occupation for each in self.both_ways)
        is_foreign = any(each and train not in each.owners for each in shown)
        return is_foreign and all(
            other is train for each in self.both_ways for other in each.trains
        )

    def holds_unknown(self, train: TrackedTrain) -> bool:
        """Whether a detector shows something in it that is not known to be this train."""
        if not (self.occupation or (self.opposite and self.opposite.occupation)):
            return False
        return any(
            type(seen) is Lost
            or train not in occupation.owners
            or bool(occupation.named - {train.id})
            for each in self.both_ways
            if (occupation := each.occupation) and (seen := each.detection)
        )

    @property
    def occupant(self) -> "LiveBlock | None":
        """Itself or, on single track, its opposite: whichever has something in it."""
        return next((each for each in self.both_ways if each.trains or each.occupation), None)

    @property
    def shows_stop(self) -> bool:
        if self.signal:
            return self.signal.aspect == "stop"
        taken = (block.occupant for section, _ in self.ways for block in section)
        return bool(self.barred_by or self.occupant or any(taken))

    @property
    def aspect(self) -> Aspect:
        """As reported, or else as inferred: where routes part, the most restrictive of them."""
        if self.signal:
            return self.signal.aspect
        if self.shows_stop:
            return "stop"
        return "caution" if any(ahead and ahead.shows_stop for _, ahead in self.ways) else "clear"

    def state(self, now: float) -> BlockState:
        """The one last published, if that still holds."""
        state: Literal["free", "occupied", "unknown"] = "free"
        name = None
        if inside := self.occupant:
            detected = inside.detection.train if inside.detection else None
            name = next((train.id for train in inside.trains), detected)
            state = (
                "unknown" if not inside.trains and type(inside.detection) is Lost else "occupied"
            )
        aspect, inferred = self.aspect, not any(each.detection for each in self.both_ways)
        last, gist = self.published, (state, name, aspect, inferred)
        if last and (last.state, last.train, last.aspect, last.inferred) == gist:
            return last
        return BlockState(t=now, state=state, train=name, aspect=aspect, inferred=inferred)
