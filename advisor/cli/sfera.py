"""advisor sfera"""

from pathlib import Path
from typing import Annotated

import typer

from advisor.cli import feed
from advisor.cli.lifetime import run_until_stopped
from advisor.cli.options import Area
from advisor.cli.terminal import announce_compiling, start_logging
from offline.errors import InputError


def sfera(
    source: feed.SourceArgument,
    company: Annotated[
        str, typer.Option(metavar="CODE", help="The infrastructure manager's RICS code.")
    ],
    prefix: Annotated[str, typer.Option(help="What stands before 90940/ in the topics.")] = "",
    schema: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Validate against your copy of the XSD.")
    ] = None,
    trains: feed.TrainsOption = None,
    broker: feed.ServiceBroker = feed.LOCAL,
    area: Area = "main",
    each_area: feed.EachArea = False,
    as_json: feed.JsonLog = False,
) -> None:
    """Be the ground side for on-board devices that speak SFERA 4.00."""
    from advisor.feeds import AreaRouter
    from advisor.feeds.sfera import (
        COMPANY,
        HEARS,
        Profiles,
        ServedRailway,
        SferaGateway,
        SferaSchema,
        SferaServer,
    )
    from advisor.service import Address, Source
    from offline.bundle import compile_railway

    if not COMPANY.fullmatch(company):
        raise InputError(f"--company: {company!r} is not four digits or capitals, such as 0085")
    if len(prefix) > 200 or not prefix.isprintable() or {*prefix} & {*"+#"}:
        raise InputError("--prefix: must have at most 200 characters, and no + or #")
    address, checker = Address.parse(broker), SferaSchema(schema) if schema else None

    def read(name: str) -> ServedRailway:
        roster = feed.roster_of(name, trains)
        areas = AreaRouter(roster.railway, feed.area_of(area, each_area), HEARS)
        return ServedRailway(Profiles(compile_railway(roster.railway), company), roster, areas)

    announce_compiling()
    file = Source(source, trains)
    server = SferaServer(SferaGateway(read(source), prefix, checker))
    start_logging(as_json)
    run_until_stopped(server.run(address, file, read), file.forget)
