"""advisor build"""

import time
from pathlib import Path
from typing import Annotated

import typer

from advisor.cli.cluster import Cluster, on_cluster
from advisor.cli.options import Json, RailwayName
from advisor.cli.terminal import announce_compiling, notice, print_json, progress


def build(
    railway: RailwayName,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="BUNDLE", help="[default: the railway's name.bundle]"
        ),
    ] = None,
    cluster: Cluster = None,
    as_json: Json = False,
) -> None:
    """Compute a railway's junction and driving tables, and save them as a bundle."""
    from offline.bundle import build_to

    announce_compiling()
    started, path = time.perf_counter(), output or Path(f"{Path(railway).stem}.bundle")
    with on_cluster(cluster), progress("Building tables") as bar:
        bundle = build_to(railway, path, bar)
    seconds, size = time.perf_counter() - started, path.stat().st_size
    for warning in bundle.warnings:
        notice(f"warning: {warning}")
    if as_json:
        print_json({"bundle": str(path), "bytes": size, "seconds": seconds, "id": bundle.id})
    else:
        print(f"{path}: {len(bundle.tables)} tables, {size / 1e6:.1f} MB, in {seconds:.1f} s")
