"""The results of `advisor plan`."""

from typing import Any

from advisor.cli.terminal import out, table
from offline.planning import NoPlanError, Outcome, PlanningProblem


def figures(problem: PlanningProblem, outcome: Outcome, is_warm: bool) -> dict[str, Any]:
    plan = outcome.plan
    changes = {"order_changes": plan.order_changes, "route_changes": plan.route_changes}
    return {
        "status": "optimal" if plan.cost == outcome.lower_bound else "feasible",
        "objective": plan.cost,
        "lower_bound": outcome.lower_bound,
        "trains": problem.train_count,
        "first_plan_s": outcome.milestones[0].seconds,
        "search_s": outcome.seconds,
        "work": outcome.work / 1e6,
        "seed": outcome.seed,
    } | (changes if is_warm else {})


def failure_figures(failure: NoPlanError) -> dict[str, Any]:
    status = "infeasible" if failure.is_proven else "not_found"
    return {"status": status, "objective": None, "stuck_trains": failure.trains}


def print_text(found: dict[str, Any]) -> None:
    bound = f"no plan costs less than {found['lower_bound']:,}"
    rows = [
        (
            "Objective",
            f"{found['objective']:,} ({'optimal' if found['status'] == 'optimal' else bound})",
        ),
        ("First plan", f"after {found['first_plan_s']:.3f} s"),
        (
            "Search",
            f"{found['search_s']:.3f} s, {found['work']:,.1f} million steps, seed {found['seed']}",
        ),
    ]
    if "order_changes" in found:
        rows.append(
            ("Changes", f"{found['order_changes']} of order, {found['route_changes']} of route")
        )
    count = found["trains"]
    out.print(table(f"A plan for {count:,} train{'s' * (count != 1)}", ("", ""), rows))
