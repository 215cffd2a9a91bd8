import pytest

from advisor.engine import Engine, warm
from advisor.wire import Ack, Decision
from tests.offline.traffic.random_lines import random_line
from tests.rigs import bundle_of


@pytest.mark.parametrize("seed", [411, 1173])
def test_two_trains_meet_at_a_junction_also_where_routes_reverse(seed, monkeypatch):
    said, handle = [], Engine.handle
    monkeypatch.setattr(warm, "_warm", set())
    monkeypatch.setattr(Engine, "handle", lambda *given: said.extend(handle(*given)))
    warm.warm_up(bundle_of(random_line(seed)))
    assert any(isinstance(body, Decision) and len(body.order) == 2 for _, body in said)
    assert [body.accepted for _, body in said if isinstance(body, Ack)] == [True]
