"""What the service gains in simulation, beside the fixed rules and the plan of hindsight.

    python -m tests.benchmarks.gains [PART...] [--runs N] [--cores N] [--keep FILE]

The parts are `examples`, `incidents` and `layers`. The last leaves out the plan, the advice or
both, with automatic drivers and a third of the runs.
With `--keep`, each run's figures go into that file, and those that it has are not made again.
"""

import argparse
import json
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from advisor.cli.terminal import quiet_logging
from advisor.harness import Policy, Reports, Request, lay_scenario
from advisor.harness.trial import rule_names
from offline.area import RunKey, Situation, TrainSnapshot, planner_for
from offline.area.problem import AreaProblem
from offline.area.reading import Reading
from offline.bundle import open_source
from offline.motion import BOARDING_S, disturb, speed_at
from offline.planning import Limit, find_plan
from offline.traffic import Driving, draw_trips
from offline.units import KWH

FIRST_SEED = 1000
"""Nothing was tuned on the seeds from here on."""
WRONG_SIDE = "tests/cases/wrong-side-loop-delay.yaml"
HOURS = {
    "merge": 2,
    "single-track": 2,
    "utrecht-gouda": 2,
    "gouda-utrecht": 2,
    "network": 1,
    WRONG_SIDE: 2,
}
BREAKDOWNS = (
    *("200-0747,07:58", "101-0750,08:04", "900-0751,08:21", "401-0759,08:24", "301-0759,08:08"),
    *("100-0800,08:14", "901-0806,08:27", "300-0806,08:31", "400-0811,08:19", "201-0813,08:38"),
)
CLOSURES = (
    *("down-4,08:00", "up-4,08:25", "down-17,08:15", "up-23,08:05", "cedar-up,08:20"),
    *("down-32,08:10", "fernhill-down,07:55", "up-42,07:50", "down-45,08:30", "ivyport-3,08:35"),
)
INCIDENTS = {"breakdown": [f"{e},20" for e in BREAKDOWNS], "closure": [f"{e},60" for e in CLOSURES]}
DRIVERS = "automatic", "human"
LAYERS = "tables/fastest", "advisor/fastest", "tables/advised"
SERVICE, TIMETABLE = "advisor/advised", "fcfs/timetable"


@cache
def scenario(railway, driver, kind="", incident=""):
    given = [[incident] * (kind == each) for each in INCIDENTS]
    request = Request(
        "07:45", HOURS[railway], None, Reports(3), 0, False, driver, [], [], *given, []
    )
    return lay_scenario(open_source(railway), request)


def hindsight(case, seed):
    """The total delay of a plan that knows every draw, with no buffer, on the planned routes."""
    compiled = case.driven.compiled
    planner, services = planner_for(compiled), compiled.railway.timetable.services
    situation, units = Situation(case.start - 3600, []), {}
    for trip in draw_trips(compiled, case.start, case.end, seed, Driving.FASTEST):
        service, path, true = trip.run.service, trip.path, trip.path.train.copy()
        disturb(true, path.train, np.array(trip.traction))
        shares = [
            true[n] / path.train[n] if path.train[n] < np.inf else 1.0
            for n in ("force", "power", "a")
        ]
        calls = [replace(c, min_dwell=c.min_dwell - service.mean_dwell_delay) for c in trip.calls]
        stands = calls[0].stops
        train = TrainSnapshot(
            *(trip.id, RunKey(services.index(service), trip.start), path.stock, path.route.id),
            *(tuple(path.route.tracks), tuple(calls), path.terminates),
            *(trip.enters, trip.position, 0.0 if stands else speed_at(path.fastest, 0.0)),
            has_arrived=stands,
            is_running=False,
            performance=tuple(map(float, shares)),
        )
        unit = units.pop(compiled.railway.timetable.previous_run(trip.run), [])
        train = train._replace(t=trip.enters + BOARDING_S) if unit else train
        units[trip.run] = [*unit, planner.ways.of(train, situation)]
    area = AreaProblem(planner.ways, planner.units, situation, list(units.values()))
    plan = find_plan(area.problem, Limit(10_000_000)).plan
    return Reading(planner.ways, area, plan).schedule().total_delay


def measure(task):
    """The sums over one run's trains, by policy."""
    quiet_logging()
    (railway, driver, *incident), seed, policy = task
    case = scenario(railway, driver, *incident)
    policies = [policy]
    if policy == "rules":
        rules = (name for name in rule_names(case.bundle) if name != "advisor")
        policies = [*(f"{name}/fastest" for name in rules), TIMETABLE]
    found = {}
    for name in policies:
        dispatch, driving = name.split("/")
        o = case.run(Policy(dispatch, Driving[driving.upper()]), seed).outcome()
        found[name] = {
            "trains": len(o.ids) + len(o.unfinished),
            "delay": o.total_delay,
            "kwh": o.work.sum() / KWH,
            "stops": o.unplanned_stops.sum(),
            "changes": o.changes,
            "hours": o.train_seconds / 3600,
            "faults": len(o.unsafe_advice) + o.block_violations + len(o.unfinished),
        }
    if policy == "rules":
        found["alone"] = {"delay": case.delay_alone(seed)}
        found["hindsight"] = {"delay": np.nan if incident else hindsight(case, seed)}
    return task, found


def gather(tasks, keep, cores):
    """For each case and policy, each figure as an array over the runs."""
    done = dict(map(json.loads, keep.read_text().splitlines())) if keep and keep.exists() else {}
    with ProcessPoolExecutor(cores) as pool:
        for task, found in pool.map(measure, [t for t in tasks if repr(t) not in done]):
            done[repr(task)] = found
            if keep:
                with keep.open("a") as file:
                    print(json.dumps([repr(task), found]), file=file)
    cases = {}
    for task in tasks:
        for policy, figures in done[repr(task)].items():
            for key, value in figures.items():
                own = cases.setdefault(task[0][:3], {}).setdefault(policy, {})
                own[key] = np.append(own.get(key, []), value)
    return cases


def change(ours, theirs):
    """As a share, with its 95% interval from the paired runs."""
    if not theirs.sum():
        return "none to compare with"
    ratio = ours.sum() / theirs.sum()
    error = 1.96 * np.std(ours - ratio * theirs, ddof=1) / theirs.mean() / np.sqrt(len(ours))
    return f"{100 * (ratio - 1):+.0f} ± {100 * abs(error):.0f}%"


def with_best_rule(case):
    rules = [
        name
        for name in case
        if name.endswith("/fastest") and not name.startswith(("advisor", "tables"))
    ]
    best = min(rules, key=lambda name: case[name]["delay"].sum())
    return best, case | {"best": case[best]}


def report(name, case):
    ours, best, alone = case[SERVICE], case["best"], case["alone"]["delay"]
    trains = ours["trains"].sum()
    shown = "alone", "hindsight", "best", *LAYERS, SERVICE
    delays = (f"{p} {case[p]['delay'].sum() / trains:.1f}" for p in shown if p in case)
    print(f"{name}: {trains:.0f} trains; delay in s:", ", ".join(delays))
    print(
        f"  delay {change(ours['delay'], best['delay'])},",
        f"knock-on {change(ours['delay'] - alone, best['delay'] - alone)},",
        f"energy {change(ours['kwh'], case[TIMETABLE]['kwh'])} of timetable drivers',",
        f"stops {ours['stops'].sum():.0f} against {best['stops'].sum():.0f},",
        f"{ours['changes'].sum() / ours['hours'].sum():.2f} changes a train-hour,",
        f"{ours['faults'].sum():.0f} faults ({best['faults'].sum():.0f} under the rule)",
    )


def tasks_of(part, runs):
    """Each is a case, a seed and a policy."""
    if part == "incidents":
        return [
            (("network", driver, kind, incident), seed, policy)
            for driver in DRIVERS
            for kind, incidents in INCIDENTS.items()
            for seed, incident in enumerate(incidents, FIRST_SEED)
            for policy in ("rules", SERVICE)
        ]
    drivers, policies = (DRIVERS[:1], LAYERS) if part == "layers" else (DRIVERS, ())
    return [
        ((railway, driver), seed, policy)
        for seed in range(FIRST_SEED, FIRST_SEED + (runs // 3 if policies else runs))
        for driver in drivers
        for railway in HOURS
        for policy in ("rules", SERVICE, *policies)
    ]


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("parts", nargs="*", default=["examples", "incidents", "layers"])
    parser.add_argument("--runs", type=int, default=30)
    parser.add_argument("--cores", type=int)
    parser.add_argument("--keep", type=Path)
    options = parser.parse_args()
    for part in options.parts:
        print(f"== {part}")
        together = {driver: [] for driver in DRIVERS}
        cases = gather(tasks_of(part, options.runs), options.keep, options.cores)
        for (railway, driver, *kind), found in cases.items():
            best, case = with_best_rule(found)
            report(" ".join([Path(railway).stem, *kind, driver, f"({best})"]), case)
            together[driver] += [case] * (not kind and railway != WRONG_SIDE)
        for driver, cases in together.items():
            shared = [p for p in cases[0] if all(p in case for case in cases)] if cases else []
            sums = {p: {key: sum(c[p][key] for c in cases) for key in cases[0][p]} for p in shared}
            if sums:
                report(f"The examples together, {driver}", sums)


if __name__ == "__main__":
    main()
