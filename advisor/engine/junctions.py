"""All junctions of the area: which of them each train has a turn at."""

from functools import cache

from advisor.engine.blocks import Blocks
from advisor.engine.dispatch import Dispatcher
from advisor.engine.trains import LiveTrain, Turn
from offline.bundle import Bundle
from offline.junctions import Crossing, States, outlook
from offline.motion import Journey


class Junctions:
    def __init__(self, bundle: Bundle, blocks: Blocks) -> None:
        self.dispatchers = {
            junction.merge.id: Dispatcher(
                junction, outlook(States(junction.model), bundle.action_values(junction)), blocks
            )
            for junction in bundle.survey.junctions
        }
        self._crossings = cache(self._find_crossings)

    def update(self, train: LiveTrain) -> list[Dispatcher]:
        """Give a train a turn at its next junction, once that is in scope, and end the turns that
        it has had. Returns the junctions that must decide again."""
        touched: list[Dispatcher] = []
        turns = {turn.junction: turn for turn in train.turns}
        undecided = None  # The signal of the first junction that the train may yet have to wait at.
        for dispatcher, crossing, kind in self._crossings(train.journey):
            name, spec = dispatcher.junction.merge.id, dispatcher.junction.spec
            turn = turns.get(name)
            wanted = train.position < crossing.clear or (
                train.finished and crossing.clear == train.journey.end and train.journey.terminates
            )
            if wanted and train.position <= crossing.signal:
                wanted = undecided in (None, crossing.signal) and (
                    turn.frozen or not train.silent
                    if turn
                    else _in_scope(train, crossing, spec.scope_s)
                )
                if undecided is None and not (turn and turn.frozen):
                    undecided = crossing.signal
            if wanted and not turn:
                dispatcher.join(Turn(train, name, crossing, kind, spec.buffer_s))
            elif turn and not wanted:
                dispatcher.leave(turn)
            if turn or wanted:
                touched.append(dispatcher)
        return touched

    def remove(self, train: LiveTrain) -> list[Dispatcher]:
        for turn in list(train.turns):
            self.dispatchers[turn.junction].leave(turn)
        touched = [dispatcher for dispatcher, _, _ in self._crossings(train.journey)]
        for dispatcher in touched:
            dispatcher.forget(train)
        return touched

    def _find_crossings(self, journey: Journey) -> list[tuple[Dispatcher, Crossing, int]]:
        found = [
            (dispatcher, crossing, dispatcher.junction.nearest_type(journey, crossing))
            for dispatcher in self.dispatchers.values()
            if (crossing := dispatcher.junction.crossing(journey))
        ]
        return sorted(found, key=lambda entry: entry[1].entry)


def _in_scope(train: LiveTrain, crossing: Crossing, scope: float) -> bool:
    waits = max(train.state().ready - train.t, 0.0)
    return (
        not train.silent
        and waits + train.journey.running_time(train.position, crossing.signal) <= scope
    )
