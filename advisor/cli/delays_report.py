"""What `advisor delays` prints and saves."""

from pathlib import Path

from advisor.cli.csv_folder import write_tables
from advisor.cli.terminal import out, table
from offline.delays import DelayDistribution, PropagatedDelays, Usage

_SHOWN = 10


def _train(name: str, delay: DelayDistribution) -> dict[str, object]:
    return {
        "id": name,
        "expected_delay_s": delay.mean,
        "punctuality": delay.punctuality,
        "p50_s": delay.quantile(0.5),
        "p90_s": delay.quantile(0.9),
    }


def _element(usage: Usage) -> dict[str, object]:
    return usage.element._asdict() | {
        "trains": usage.trains,
        "utilisation": usage.utilisation,
        "added_delay_s": usage.added_delay,
        "waiting_s": usage.waiting,
    }


def figures(propagated: PropagatedDelays) -> dict[str, object]:
    overall = propagated.overall
    return {
        "mean_delay_s": overall.mean,
        "punctuality": overall.punctuality,
        "trains": [
            _train(train.id, last)
            | {"distribution": list(zip(last.seconds.tolist(), last.chances.tolist(), strict=True))}
            for train, (*_, last) in propagated.trains
        ],
        "elements": [_element(usage) for usage in propagated.elements],
    }


def print_tables(propagated: PropagatedDelays) -> None:
    overall = propagated.overall
    out.print(
        f"{propagated.schedule.name}: {len(propagated.trains):,} trains, "
        f"{overall.mean:.1f} s late on average, {overall.punctuality:.1%} punctual.\n",
        soft_wrap=True,
    )
    trains = [
        (train.id, f"{last.mean:.0f}", f"{last.quantile(0.9):.0f}", f"{last.punctuality:.1%}")
        for train, (*_, last) in sorted(propagated.trains, key=lambda each: -each[1][-1].mean)[
            :_SHOWN
        ]
    ]
    heads = "Train", ">Expected s", ">90% within s", ">Punctual"
    out.print(table("The most delayed trains", heads, trains))
    elements = [
        (
            element.name,
            element.kind,
            f"{count:.0f}",
            f"{used:.0%}",
            f"{added:.1f}",
            f"{waiting:.0f}",
        )
        for element, count, used, added, waiting in propagated.elements[:_SHOWN]
    ]
    columns = "Place", "Kind", ">Trains", ">Used", ">Added s", ">Waited for s"
    out.print(table("The worst bottlenecks", columns, elements))


def write_csv(folder: Path, propagated: PropagatedDelays) -> None:
    trains = [_train(train.id, delays[-1]) for train, delays in propagated.trains]
    write_tables(folder, {"trains": trains, "elements": [*map(_element, propagated.elements)]})
