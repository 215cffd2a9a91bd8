import json

import numpy as np
import pytest

from advisor.harness import Policy, Reports, Scenario
from advisor.harness.trial import rule_names
from advisor.wire import Ack, Advice, BlockState, Decision, FixOrder, Restrict
from offline.traffic import Driving
from tests.rigs import EIGHT, INTERCITY, Desk, bundle_of


def fix(desk, junction, *order):
    desk.send(
        "desk",
        FixOrder(
            id=f"{junction}{order}",
            t=desk.engine.now,
            kind="fix_order",
            junction=junction,
            order=[*order],
        ),
    )
    return desk.last(Ack)


def test_train_waits_in_its_loop_for_the_one_that_comes_the_other_way(line):
    desk = Desk(line)
    desk.report("200-0806", 600, None, 30.0, track="birch-colne", offset_m=6000)
    advice = desk.report("100-0800", 600, 9200, 0.0)
    assert desk.last(Decision, "birch-colne").order == ["200-0806", "100-0800"]
    assert (advice.regime, advice.reason) == ("stop", "yield")
    assert advice.departs_in_s > 6000 / (120 / 3.6)
    assert desk.last(BlockState, "birch-colne-4000").train == "200-0806"


def test_restriction_holds_in_both_directions(line):
    desk = Desk(line)
    desk.send(
        "desk",
        Restrict(id="r", t=EIGHT, kind="restrict", track="birch-colne", to_m=1000, speed_mps=10),
    )
    for train in ("100-0800", "200-0806"):
        assert desk.report(train, 1, None, 9.0, track="birch-colne", offset_m=500).limit_mps == 10


def test_train_that_is_too_long_for_a_loop_is_given_both_lines_at_once(line):
    desk = Desk(line)
    desk.report("300-0826", 2200, 9200, 0.0)
    assert [desk.last(Decision, name).order for name in ("birch-colne", "colne-dale")] == [
        ["300-0826"]
    ] * 2


@pytest.fixture
def crowded(line):
    """Both of Birch's tracks are taken, and another train stands before it on either side."""
    desk = Desk(line)
    for train, track, offset in [
        ("100-0700", "birch-east", 700),
        ("100-0800", "ashby-out", 1350),
        ("200-0706", "birch-west", 700),
        ("200-0806", "colne-west", 250),
    ]:
        desk.report(train, 3000, None, 0.0, track=track, offset_m=offset)
    return desk


def test_order_into_a_full_loop_that_closes_a_circle_is_refused(crowded):
    assert fix(crowded, "ashby-birch", "100-0800", "200-0706").accepted
    assert crowded.last(Advice, "100-0800").regime == "stop"
    ack = fix(crowded, "birch-colne", "200-0806", "100-0700")
    assert not ack.accepted
    assert (
        "200-0806 would enter a loop that 200-0706 fills, and 200-0706 waits for 100-0800"
        in ack.reason
    )
    crowded.report("100-0700", 3005, None, 0.0, track="birch-east", offset_m=700)
    assert crowded.last(Decision, "birch-colne").order[0] == "100-0700"


def random_line(seed):
    """Loops of any length, some with two blocks, and ends that may be single track too."""
    random = np.random.default_rng(seed)
    count, tracks, east, west = int(random.integers(2, 5)), {}, [], []

    def add(name, origin, end, length, signals, **more):
        limits = [[0, int(random.choice([60, 100]))]]
        tracks[name] = {
            "from": origin,
            "to": end,
            "length_m": length,
            "speed_limits_kmh": limits,
            "signals_m": signals,
        } | more

    for n in range(count + 1):
        length = 900 if n in (0, count) else int(random.choice([200, 420, 900]))
        signals = [0, *([450] if length == 900 and random.random() < 0.5 else []), length - 20]
        for name, route, ends in (
            (f"e{n}", east, (f"{n}w", f"{n}e")),
            (f"w{n}", west, (f"{n}e", f"{n}w")),
        ):
            add(name, *ends, length, signals, stops_m={f"S{n}": length - 50})
            route.append(name)
        if n < count:
            length = int(random.integers(1500, 4000))
            middle = [length // 2] * int(random.random() < 0.6)
            add(
                f"s{n}",
                f"{n}e",
                f"{n + 1}w",
                length,
                middle,
                two_way=True,
                reverse_signals_m=middle,
            )
            east.append(f"s{n}")
            west.append(f"s{n}")
    routes = {"east": east, "west": west[::-1], "short": east[2:], "stub": west[:0:-1]}
    tracks["s0"]["stops_m"] = {"Halt": 700}
    places = {
        "east": ("S0", f"S{count}"),
        "west": (f"S{count}", "S0"),
        "short": ("S1", f"S{count}"),
        "stub": (f"S{count}", "Halt"),
    }
    stock = {str(n): INTERCITY | {"length_m": n} for n in (100, 300, 700)}
    services = [
        {
            "id": f"{route}{number}",
            "stock": "100" if route == "short" else str(random.choice(list(stock))),
            "route": route,
            "mean_entry_delay_s": 400,
            "calls": [
                {"at": places[route][0], "depart": f"08:{number:02}"},
                {"at": places[route][1], "arrive": f"08:{number + 25}"},
            ],
        }
        for number, route in enumerate(
            ["east", "west", *random.choice(list(routes), 7, p=[0.35, 0.35, 0.15, 0.15])]
        )
    ]
    used = {service["route"] for service in services}
    text = {
        "format": 1,
        "name": "Random",
        "timezone": "Europe/Amsterdam",
        "rolling_stock": stock,
        "tracks": tracks,
    }
    return bundle_of(
        json.dumps(text | {"routes": {n: routes[n] for n in sorted(used)}, "services": services})
    )


@pytest.mark.long
@pytest.mark.parametrize("seed", range(30))
def test_random_traffic_on_a_random_line_never_deadlocks(seed):
    bundle = random_line(seed)
    scenario = Scenario(bundle, EIGHT, EIGHT + 3600, Reports(5), ignoring=0.3)
    policies = [Policy(name, Driving.FASTEST) for name in rule_names(bundle)[1:]]
    for policy in (Policy("advisor", Driving.ADVISED), *policies):
        outcome = scenario.run(policy, seed).outcome()
        assert (outcome.deadlocked, outcome.block_violations, len(outcome.ids)) == (False, 0, 9), (
            policy
        )
        assert outcome.arrivals.max() < EIGHT + 3 * 3600
