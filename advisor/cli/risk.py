"""advisor risk"""

from typing import TYPE_CHECKING, Annotated, Literal

import typer

from advisor.cli.cluster import Cluster, on_cluster
from advisor.cli.options import Json, Plot, Seed, number
from advisor.cli.terminal import announce_compiling, print_json
from offline.errors import InputError

if TYPE_CHECKING:
    from offline.risk import Model

# The line of the thesis's case study.
_LENGTH_M, _BLOCK_M, _TRAIN_M, _MU, _SIGMA = 24_300.0, 1350.0, 150.0, 28.30, 30.02
_ACCEPTED = 0.05
_MOST_BLOCKS = 2000
_LINE = "Without a railway."


def risk(
    railway: Annotated[
        str | None, typer.Argument(metavar="[RAILWAY]", help="[default: a uniform line]")
    ] = None,
    track: Annotated[
        str | None, typer.Option(metavar="ID", help="Of the railway. [default: the busiest]")
    ] = None,
    length_m: Annotated[float | None, number(1, 2e6, f"{_LINE} [default: 24300]", "L")] = None,
    block_m: Annotated[float | None, number(1, 2e6, f"{_LINE} [default: 1350]", "B")] = None,
    train_length_m: Annotated[float | None, number(0, 1e4, f"{_LINE} [default: 150]", "T")] = None,
    mu: Annotated[
        list[float] | None, number(0.1, 170, "Mean speed, m/s. Repeat it to mix trains.", "V")
    ] = None,
    sigma: Annotated[
        list[float] | None, number(0, 1e4, "The noise: one, or one for each --mu.", "S")
    ] = None,
    style: Annotated[
        float | None, number(1e-12, 100, "Take the controlled model, with this delta.", "DELTA")
    ] = None,
    speed_noise: Annotated[
        float, number(0, 1, "The share of its noise that grows with speed.", "SHARE")
    ] = 0,
    correlation: Annotated[float, number(-1, 1, "Between two trains' noise.", "RHO")] = 0,
    rule: Annotated[
        Literal["distance", "own-signal", "next-signal", "distant-signal", "moving-block"] | None,
        typer.Option(help="[default: own-signal; distant-signal for a railway]"),
    ] = None,
    headway_s: Annotated[
        list[float] | None, number(1e-3, 1e6, "Repeat it for a curve. [default: 21]", "H")
    ] = None,
    accepted: Annotated[
        float | None, number(1e-4, 0.9999, "The risk for the capacity. [default: 0.05]", "RISK")
    ] = None,
    day_h: Annotated[float, number(0.1, 24, "Hours of traffic in a day.", "HOURS")] = 24,
    scheme: Annotated[Literal["euler", "milstein"], typer.Option(help="Of a step.")] = "euler",
    step_s: Annotated[
        float | None, number(1e-3, 600, "[default: 1; 0.1 with --style]", "D")
    ] = None,
    runs: Annotated[int, typer.Option(min=1, max=10**8, metavar="N", help="Pairs.")] = 20_000,
    seed: Seed = 0,
    plot: Plot = None,
    cluster: Cluster = None,
    as_json: Json = False,
) -> None:
    """The risk that a train is hindered, against headway, and the capacity at a given risk."""
    from advisor.cli import risk_report
    from offline.bundle import compile_railway
    from offline.railway import read_railway
    from offline.railway.document import suggestion
    from offline.risk import Rule, Sampling, bound, study, tracks, uniform_line

    if style and not sigma:
        raise InputError("--style needs --sigma, which is then in m/s^1.5; try 0.3")
    if speed_noise and not style:
        raise InputError("--speed-noise belongs to the controlled model; give --style")
    models = _models(mu or [_MU], sigma or [_SIGMA], style or 0.0, float(speed_noise))
    step = float(step_s or (0.1 if style else 1.0))
    if style and step * style**0.25 > 0.5:
        raise InputError(f"with this --style, --step-s must be under {0.5 / style**0.25:.2g}")
    sampling = Sampling(runs, step, seed, scheme == "milstein", float(correlation))
    chosen = Rule(rule or ("distant-signal" if railway else "own-signal"))
    announce_compiling()
    length, block = length_m or _LENGTH_M, block_m or _BLOCK_M
    train, found = _TRAIN_M if train_length_m is None else train_length_m, {}
    if railway is None:
        if track:
            raise InputError("--track needs a railway")
        if length / block > _MOST_BLOCKS:
            raise InputError(f"more than {_MOST_BLOCKS} blocks; try --rule moving-block")
        line = uniform_line(length, block, train, models, chosen)
    else:
        if length_m or block_m or train_length_m is not None or mu or len(models) > 1:
            raise InputError("a railway has its own lengths and speeds, and takes one --sigma")
        compiled = compile_railway(read_railway(railway))
        spec = compiled.railway.spec.risk
        found = tracks(compiled.paths, chosen, models[0] if sigma else spec.spread_s)
        if not found:
            raise InputError(f"{railway}: the railway has no services")
        track = track or max(found, key=lambda name: found[name].occupation.peak_hour)
        if track not in found:
            raise InputError(
                f"{railway}: no track {track!r} with traffic{suggestion(track, found)}"
            )
        line, accepted = found[track].line, accepted or spec.accepted
    with on_cluster(cluster):
        result = study(line, chosen, sampling, accepted or _ACCEPTED, headway_s or ())
    has_bound = not (railway or style) and chosen is not Rule.MOVING_BLOCK
    bounds = [
        bound(models, length, 2 * block + train, headway, correlation) if has_bound else None
        for headway in result.headways
    ]
    figures = risk_report.figures(result, bounds, found, sampling, day_h * 3600)
    if plot:
        from offline.plots.risk import plot_risk

        plot_risk(plot, result, day_h * 3600)
    if as_json:
        print_json(figures)
    else:
        risk_report.print_tables(figures)


def _models(speeds: list[float], sigmas: list[float], style: float, share: float) -> "list[Model]":
    from offline.risk import Model

    count = max(len(speeds), len(sigmas))
    if {len(speeds), len(sigmas)} - {1, count}:
        raise InputError("give --mu and --sigma equally often, or one of them once")
    return [
        Model(speeds[i % len(speeds)], sigmas[i % len(sigmas)], style, share) for i in range(count)
    ]
