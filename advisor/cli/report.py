"""advisor report"""

from pathlib import Path
from typing import Annotated

import typer

from advisor.cli.options import Json
from advisor.cli.terminal import print_json


def report(
    path: Annotated[Path, typer.Argument(metavar="RECORDING")], as_json: Json = False
) -> None:
    """Say how the trains of a recording ran, and how good the advice and the forecasts were."""
    from advisor.review.forecasts import HORIZONS_S, ForecastScores
    from advisor.review.runs import RunReader
    from advisor.service import RecordingReader
    from offline.bundle import compile_railway
    from offline.railway import parse_railway

    reader = RecordingReader(path)
    compiled = compile_railway(parse_railway(f"{path}:1: railway", reader.header.railway))
    runs, scores = RunReader(reader, compiled), ForecastScores()
    for run in runs:
        scores.add(run)
    starts = zip((0, *HORIZONS_S), scores.by_horizon, strict=False)
    horizons = [{"from_s": start, **score.means()} for start, score in starts]
    print_json(
        {
            "positions": runs.positions,
            "advised_share": runs.advised / runs.positions if runs.positions else None,
            "forecast": {**scores.overall.means(), "horizons": horizons},
        }
    )
