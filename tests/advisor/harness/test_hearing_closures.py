"""Simulated drivers stop only for signals. So the signaller must heed any dispatcher's closure."""

from advisor.harness import Onboard, Reports
from advisor.wire import CloseTrack, Instructions, Message, OpenTrack
from offline.traffic import Driving, Traffic, Trip
from tests.rigs import EIGHT, Desk


def test_train_waits_at_the_signal_of_a_closed_track_until_that_is_opened(merge):
    (run,) = merge.compiled.railway.timetable.runs(EIGHT, EIGHT + 60)
    trip = Trip.of(run, merge.compiled.paths[run.service], Driving.ADVISED, 0)
    desk, onboard = Desk(merge), Onboard(Traffic(merge.compiled, [trip]), Reports(2))

    def position_at(seconds):
        while onboard.traffic.now < EIGHT + seconds:
            for message in onboard.step():
                for answer in desk.send(*message):
                    onboard.hear(answer)
        return onboard.traffic.sightings()[0].position

    def command(kind):
        assert desk.command(kind, track="main").accepted
        onboard.hear(Message("", desk.last(Instructions)))

    position_at(60)
    command(CloseTrack)
    assert 8700 < position_at(600) <= 8800  # The signal before `main`.
    command(OpenTrack)
    assert position_at(660) > 9000
