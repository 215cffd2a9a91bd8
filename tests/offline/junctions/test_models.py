import itertools
import math

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from offline.errors import InputError
from offline.junctions import FREE, ApproachingTrain, solve
from offline.junctions.comparison import Comparison
from offline.junctions.hindsight import least_cost
from offline.junctions.queue_state import QueueRule
from offline.junctions.queues import Queue, arrival_counts
from offline.junctions.sheet import condense, reachable
from offline.kernel import records
from tests.offline.junctions.explicit import explicit
from tests.rigs import advisor, advisor_json, junction_text, refusal, solved_example, solved_text

SMALL = "capacity: 2", "capacity: 1"
TWO_DESTINATIONS = (
    "destination: {length_m: 12000}",
    "destinations: {main: {length_m: 12000}, branch: {length_m: 4000}}",
)
APART = "F: 2}}\ndest", "F: 2}, to: branch}\ndest"
EARLY = "loss_s: 75", "loss_s: 75, leaves_after_m: 4000"
OPTIONS = {
    "plain": [],
    "blocks": [("arrival_tracks", "model: blocks\narrival_tracks")],
    "single track": [("F: 2}}\ndest", "F: 2}, direction: reverse}\ndest"), ("12000", "6000")],
    "priorities": [("loss_s: 25", "loss_s: 25, priority: [2, 5]")],
    "three levels": [
        ("headway_s", "speed_levels: 3\nheadway_s"),
        ("loss_s: 75", "loss_s: [0, 75]"),
    ],
    "early leavers": [EARLY],
    "parts": [EARLY, ("12000}", "12000, parts_m: [4000]}")],
    "destinations": [TWO_DESTINATIONS, ("loss_s: 75", "loss_s: 75, to: branch")],
    "erlang": [("F: 2}}", "F: 2}, erlang_phases: 2}")],
}
EACH_OPTION = pytest.mark.parametrize("option", OPTIONS)


def fork(*changes):
    return solved_example("fork", *changes)[1]["Fork"]


def delay(*changes, choice=QueueRule.TABLE):
    return Comparison(*solved_example("fork", *changes), 40_000).delay(choice)


@EACH_OPTION
def test_cost_rate_is_that_of_a_linear_programme(option):
    states = fork(SMALL, *OPTIONS[option]).states
    solution = solve(states)
    state, _, cost, tau, moves = explicit(states, solution.service)
    assert moves.sum(axis=1) == pytest.approx(1)
    leaving = sparse.csr_array((np.ones(len(state)), (np.arange(len(state)), state)), moves.shape)
    balance = sparse.vstack([(leaving - moves).T, tau[None]])
    best = linprog(cost, A_eq=balance, b_eq=np.eye(balance.shape[0])[-1])
    assert solution.cost_rate == pytest.approx(best.fun, rel=1e-4)


def test_cost_rate_of_rare_trains_is_their_free_time():
    rate = fork(("{P: 4, F: 2}", "{P: 0.002, F: 0.001}")).cost_rate
    assert rate == pytest.approx(2 * (0.002 * (180 + 360) + 0.001 * (270 + 540)) / 3600, rel=2e-3)


def test_arrivals_keep_their_mean_under_the_headway():
    chances = arrival_counts(0.45, 2)
    assert (chances.sum(), chances @ [0, 1, 2]) == pytest.approx((1, 0.45))


@EACH_OPTION
def test_table_is_no_worse_than_first_come(option):
    ours, theirs = (
        delay(*OPTIONS[option], choice=c) for c in (QueueRule.TABLE, QueueRule.FIRST_COME)
    )
    assert 0 < ours.by_type["P"] < theirs.by_type["P"]


def test_priority_moves_delay_to_the_other_type():
    plain, favoured = delay().by_type, delay(("loss_s: 25", "loss_s: 25, priority: 10")).by_type
    assert (favoured["P"] < plain["P"], favoured["F"] > plain["F"]) == (True, True)


def test_train_that_has_been_held_up_can_count_for_more():
    def standing_freight_goes(*changes):
        """In how many of the states where it meets a moving passenger train."""
        states, table, _ = fork(*changes)
        queues = states.queues[0].states
        place = queues.index(Queue((1,), 1, 0)), queues.index(Queue((0,), 0, 0))
        return (table.values.reshape(*states.shape, -1)[place].argmin(axis=1) == 0).mean()

    assert standing_freight_goes() == 0
    assert standing_freight_goes(("loss_s: 75", "loss_s: 75, priority: [1, 4]")) == 1


def test_moves_that_do_not_conflict_go_together_unless_they_cross():
    crossing = "headway_s", 'crossings: [["1", "2>branch"]]\nheadway_s'
    apart, crossed = (fork(APART, TWO_DESTINATIONS, *more).states for more in ([], [crossing]))
    assert ((0, 1) in apart.actions, (0, 1) in crossed.actions) == (True, False)
    assert (apart.model.load, crossed.model.load) == pytest.approx((0.35, 0.7))
    assert (
        delay(APART, TWO_DESTINATIONS).mean.value
        < delay(APART, TWO_DESTINATIONS, crossing).mean.value * 0.6
    )


def test_slow_train_that_leaves_early_slows_only_the_first_part():
    states = fork(*OPTIONS["parts"]).states
    times = np.array([each.times for (each,) in states.occupancies])
    assert times.max(axis=0) == pytest.approx([180, 360])


@pytest.mark.long
def test_more_regular_arrivals_wait_less():
    assert delay(("F: 2}}", "F: 2}, erlang_phases: 4}")).mean.value < 0.85 * delay().mean.value


def test_hindsight_equals_the_best_of_all_orders():
    random = np.random.default_rng(1)
    for _ in range(20):
        ready, slow = np.sort(random.uniform(0, 900, (2, 4))).tolist(), random.random((2, 4)) < 0.4
        trains = [
            ApproachingTrain(
                t,
                0,
                t,
                ready[t][i],
                *((270.0, 75.0, 360.0) if slow[t, i] else (180.0, 25.0, 240.0)),
                180.0,
                60.0,
                1.0,
            )
            for t in range(2)
            for i in range(4)
        ]
        best = math.inf
        for places in itertools.combinations(range(8), 4):
            queues, total = [trains[:4], trains[4:]], 0.0
            free, leaves, way, stopped = 0.0, -math.inf, FREE, False
            for track in (int(place in places) for place in range(8)):
                train = queues[track].pop(0)
                start = max(free, train.ready, leaves - 60 if way == 1 - track else 0)
                stands = start > train.ready and (start > free or (stopped and way != track))
                free = start + train.approach + stands * train.loss
                leaves, way = max(free + train.run, leaves + 180), track
                stopped = bool(queues[1 - track]) and queues[1 - track][0].ready <= start
                total += leaves - train.ready - train.approach - train.run
            best = min(best, total)
        assert least_cost(records(ApproachingTrain, trains), np.array([4, 8])) == pytest.approx(
            best
        )


def assert_sheet_agrees(states, values):
    rules, where = condense(states, values).rules, np.flatnonzero(reachable(states))
    assert len(where) > states.size / 3
    for state, place in zip(
        where, zip(*np.unravel_index(where, states.shape), strict=True), strict=True
    ):
        fitting = (r.action for r in rules if all(c.holds[place[c.axis]] for c in r.conditions))
        if (action := next(fitting, None)) is None:
            waiting = [
                t for t, queues in enumerate(states.queues) if queues.states[place[t]].trains
            ]
            assert len(waiting) <= 1
            action = waiting[0] if waiting and values[state, waiting[0]] < math.inf else -1
        assert values[state, action] <= values[state].min() + 0.01
    assert len(rules) < len(where) / 8


@EACH_OPTION
def test_sheet_and_table_agree_in_every_reachable_state(option):
    states, table, _ = fork(*OPTIONS[option])
    assert_sheet_agrees(states, table.values)


def test_sheets_of_a_railway_agree_with_its_tables(utrecht_gouda):
    for junction in utrecht_gouda.compiled.junctions:
        assert_sheet_agrees(junction.states, utrecht_gouda.value_table(junction).values)


def test_sheet_is_printed_and_saved_with_names_as_text(tmp_path):
    (tmp_path / "j.yaml").write_text(junction_text("fork", ("F:", "<b>:"), SMALL))
    files = "--page", tmp_path / "j.html", "--plot", tmp_path / "j.png"
    code, out, _ = advisor("junction", tmp_path / "j.yaml", "--rules", "--simulate", 500, *files)
    page = (tmp_path / "j.html").read_text()
    assert (code, "first rule that fits" in out) == (0, True)
    assert ("&lt;b&gt;" in page or "P first" in page, "<b>" in page) == (True, False)
    assert (tmp_path / "j.png").read_bytes().startswith(b"\x89PNG")


def test_every_junction_of_a_railway_is_compared():
    result = advisor_json("junction", "single-track", "--simulate", 2000)
    assert len(result["junctions"]) == 5
    assert result["states"] == sum(each["states"] for each in result["junctions"].values())
    assert result["mean_delay_s"].keys() >= {"smd", "fcfs", "follow"}


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("P: 4,", "P: 8,", "overloaded: its load is 1.10"),
        ("capacity: 2", "capacity: 20", "Lower a track's capacity"),
        (
            "destination: {length_m: 12000}",
            "model: blocks\ndestination: {length_m: 200000}",
            "too large",
        ),
        ("{P: 4,", "{IC: 4,", "j.yaml:9: arrival_tracks[0].trains_per_hour.IC: no such train type"),
        ("loss_s: 25", "loss_s: [1, 2]", "give one value, or 1 for 2 speed_levels"),
        ("loss_s: 25", "loss_s: 25, to: west", "no destination 'west'"),
        ("F: 2}}", "F: 2}, fed_by: a}", "no other junction"),
        ("speed_kmh: 80", "sped_kmh: 80", "did you mean 'speed_kmh'"),
        ("destination: {length_m: 12000}", "", "give `destination`"),
    ],
)
def test_bad_junction_is_refused_with_the_cause(tmp_path, old, new, cause):
    (tmp_path / "j.yaml").write_text(junction_text("fork", (old, new)))
    assert cause in refusal("junction", tmp_path / "j.yaml")


def test_iteration_that_does_not_converge_says_so():
    with pytest.raises(InputError, match="did not converge: the cost rate lies between"):
        solve(fork().states, max_sweeps=3)


def test_single_track_comes_free_however_coarse_its_track_speeds():
    _, solved = solved_text("""
        format: 1
        headway_s: 70
        aggregation_kmh: 100
        train_types: {P: {speed_kmh: 300, approach_s: 400}, F: {speed_kmh: 40, approach_s: 70}}
        arrival_tracks:
          - {trains_per_hour: {P: 2}}
          - {trains_per_hour: {F: 1}, direction: reverse}
        destination: {length_m: 10000}
    """)
    ((states, *_),) = solved.values()
    idle = states.effects[-1].following[:, 0]
    reached = np.arange(len(idle))
    for _ in idle:
        reached = idle[reached]
    assert {states.occupancies[index][0].direction for index in reached} == {FREE}
