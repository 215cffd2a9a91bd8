"""advisor simulate"""

from pathlib import Path
from typing import Annotated, Literal

import typer

from advisor.cli.cluster import Cluster, on_cluster
from advisor.cli.options import (
    Breakdowns,
    Broker,
    Closures,
    Day,
    Json,
    Plot,
    RailwayName,
    Seed,
    Start,
    not_negative,
    positive,
)
from advisor.cli.terminal import announce_compiling, notice, print_json, progress, quiet_logging
from offline.errors import InputError


def _share(value: float) -> float:
    if not 0 <= value <= 1:
        raise typer.BadParameter("must be a share from 0 to 1")
    return value


def simulate(
    railway: RailwayName,
    dispatch: Annotated[
        str,
        typer.Option(
            metavar="RULE",
            help="advisor, tables, smd, fcfs, follow, tad, least-delayed, most-delayed, "
            "or priority:STOCK,STOCK",
        ),
    ] = "advisor",
    driving: Annotated[Literal["advised", "fastest", "timetable"], typer.Option()] = "advised",
    driver: Annotated[
        Literal["human", "automatic"] | None,
        typer.Option(help="Behind every kind of driving. [default: people only under advice]"),
    ] = None,
    compare: Annotated[bool, typer.Option("--compare", help="Run every rule beside it.")] = False,
    runs: Annotated[int, typer.Option(min=1, help="Each with draws of its own.")] = 1,
    start: Start = "07:45",
    hours: Annotated[float, typer.Option(callback=positive, max=720, help="Of departures.")] = 2,
    day: Day = None,
    undisturbed: Annotated[
        bool, typer.Option("--undisturbed", help="No late entry, longer dwell or weaker train.")
    ] = False,
    breakdown: Breakdowns = None,
    closure: Closures = None,
    ignoring: Annotated[
        float,
        typer.Option(callback=_share, metavar="SHARE", help="Of drivers, who take no advice."),
    ] = 0,
    order: Annotated[
        list[str] | None, typer.Option(metavar="JUNCTION,TRAIN,TRAIN...", help="Fix an order.")
    ] = None,
    connection: Annotated[
        list[str] | None,
        typer.Option(metavar="FEEDER,TRAIN,STOP,S", help="TRAIN waits S seconds for passengers."),
    ] = None,
    reports: Annotated[
        Literal["gnss", "detectors"], typer.Option(help="What the service hears.")
    ] = "gnss",
    period_s: Annotated[int, typer.Option(min=1, max=25, help="Between two reports.")] = 3,
    noise_m: Annotated[
        float, typer.Option(callback=not_negative, max=100, help="Of a position.")
    ] = 0,
    latency_s: Annotated[
        float, typer.Option(callback=not_negative, max=120, help="Of a report.")
    ] = 0,
    loss: Annotated[
        float, typer.Option(callback=_share, metavar="SHARE", help="Of positions.")
    ] = 0,
    record: Annotated[Path | None, typer.Option(metavar="FILE", help="The first run.")] = None,
    broker: Broker = None,
    area: Annotated[str, typer.Option(help="Of the service on the broker.")] = "main",
    speed: Annotated[
        float | None,
        typer.Option(
            callback=positive, metavar="X", help="On a broker; 1 is real time. [default: lock-step]"
        ),
    ] = None,
    external: Annotated[
        list[str] | None, typer.Option(metavar="TRAIN", help="Leave it to a device on the broker.")
    ] = None,
    seed: Seed = 0,
    plot: Plot = None,
    cluster: Cluster = None,
    as_json: Json = False,
) -> None:
    """Run disturbed traffic under signals, with a dispatch rule and a kind of driving."""
    from advisor.cli import simulate_report as report
    from advisor.harness import (
        Policy,
        Reports,
        Request,
        Summary,
        campaign,
        lay_scenario,
        run_on_broker,
    )
    from advisor.service import Address
    from offline.bundle import open_source
    from offline.traffic import Driving, RunningRecord

    address = None if broker is None else Address.parse(broker)
    if address and (compare or cluster or runs > 1):
        raise InputError("--broker makes one run, since a service keeps its trains and its clock")
    if address and dispatch == "tables":
        raise InputError("--dispatch tables needs the service in this process; leave --broker out")
    if not address and (speed or external):
        raise InputError("--speed and --external need --broker")
    if address and driver == "automatic":
        notice(
            "The trains are driven automatically. The service on the broker knows that only if its "
            "own railway has `driving: {reaction_s: 0, speed_tolerance_kmh: 0}`."
        )
    announce_compiling()
    quiet_logging()
    hearing = Reports(period_s, noise_m, latency_s, loss, reports == "detectors")
    repeated = (each or [] for each in (order, connection, breakdown, closure, external))
    request = Request(start, hours, day, hearing, ignoring, undisturbed, driver, *repeated)
    scenario = lay_scenario(open_source(railway), request)
    policy, trace = Policy(dispatch, Driving[driving.upper()]), RunningRecord() if plot else None
    scenario.dispatch(dispatch)
    with report.recording(record, railway) as file:
        if address:
            traffic = run_on_broker(scenario, policy, seed, address, area, speed, trace, file)
            results = {policy: Summary([traffic.outcome()], [scenario.delay_alone(seed)])}
        else:
            with on_cluster(cluster), progress("Simulating") as bar:
                results = campaign(
                    scenario, policy, compare, range(seed, seed + runs), trace, file, bar
                )
    if plot and trace:
        from offline.plots.traffic import plot_traffic

        plot_traffic(plot, scenario.bundle.compiled.railway, trace)
    report.name_unfinished(results, seed)
    if as_json:
        print_json(report.figures(results, policy))
    else:
        report.print_table(scenario, results)
