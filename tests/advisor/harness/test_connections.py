"""The simulated dispatcher tells the service of a connection."""

from advisor.harness import Onboard, Reports
from advisor.wire import KeepConnection, Position
from offline.traffic import Connection, Constraints, Driving, Traffic
from tests.rigs import runs_of


def test_service_is_told_of_a_connection_once_after_the_first_report_of_the_train_that_waits(merge):
    trips = runs_of(merge, Driving.FASTEST, r5600_0758=0, r1700_0800=0)
    stop = trips[1].calls[0].at
    kept = Constraints(connections=[Connection("5600-0758", "1700-0800", stop, 90)])
    onboard, sent = Onboard(Traffic(merge.compiled, trips), Reports(3, latency=7), 0, kept), []
    while not onboard.is_over:
        sent += onboard.step()
    ((at, told),) = [(i, m.body) for i, m in enumerate(sent) if type(m.body) is KeepConnection]
    assert (told.train, told.feeder) == ("1700-0800", "5600-0758")
    assert (told.at, told.transfer_s) == (stop, 90)
    assert sum(name == told.train and type(body) is Position for name, body in sent[:at]) == 1
