"""advisor junction"""

from pathlib import Path
from typing import Annotated, Literal

import typer

from advisor.cli.options import Json, Plot, Seed
from advisor.cli.terminal import announce_compiling, notice, print_json, writing
from offline.errors import InputError


def junction(
    file: Annotated[str, typer.Argument(help="A junction file, a railway, or an example's name.")],
    simulate: Annotated[
        int,
        typer.Option(min=0, max=20_000_000, metavar="TRAINS", help="For each rule; 0 only solves."),
    ] = 100_000,
    arrivals: Annotated[
        Literal["continuous", "thesis"], typer.Option(help="The simulator to use.")
    ] = "continuous",
    look_ahead: Annotated[
        bool, typer.Option("--look-ahead", help="Also the live search, and the hindsight optimum.")
    ] = False,
    rules: Annotated[
        bool, typer.Option("--rules", help="Print each table as a rule sheet.")
    ] = False,
    page: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the rule sheets as HTML, to print.")
    ] = None,
    seed: Seed = 0,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Solve junctions, and compare their tables with simple rules."""
    from advisor.cli import junction_report as report
    from offline.bundle import read_layouts
    from offline.junctions import FIRST_COME, UNSOLVED
    from offline.junctions.comparison import Comparison, solve_layout
    from offline.junctions.sheet import condense, sheets_page

    if (plot or look_ahead) and not simulate:
        raise InputError("--plot and --look-ahead need trains to simulate")
    announce_compiling()
    studies = []
    for layout in read_layouts(file):
        solved = solve_layout(layout)
        sheets = {}
        for name, each in solved.items():
            if not each.states:
                notice(f"warning: junction {name} {layout.fault or UNSOLVED}; {FIRST_COME}")
            elif rules or page:
                sheets[name] = condense(each.states, each.table.values)
        comparison = Comparison(layout, solved, simulate, arrivals == "thesis", seed)
        studies.append(
            report.JunctionStudy(comparison, comparison.run(look_ahead) if simulate else {}, sheets)
        )
    if page:
        with writing(page) as out:
            out.write(
                sheets_page(file, {n: s for study in studies for n, s in study.sheets.items()})
            )
    if plot:
        from offline.plots.rules import plot_rules

        means = {
            s.comparison.layout.name: {n: d.mean for n, d in s.delays.items()} for s in studies
        }
        plot_rules(plot, "Mean delay, s", means)
    if as_json:
        print_json(report.figures(studies))
    else:
        report.print_tables(studies, rules)
