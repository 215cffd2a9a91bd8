"""advisor feed"""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeAlias

import typer

from advisor.cli.lifetime import run_until_stopped
from advisor.cli.options import Area, number
from advisor.cli.terminal import start_logging
from offline.errors import InputError

if TYPE_CHECKING:
    from advisor.feeds import FeedReader, FeedSource, Roster

LOCAL = "mqtt://127.0.0.1:1883"
_PERIOD_S = 10

SourceArgument: TypeAlias = Annotated[
    str, typer.Argument(metavar="RAILWAY|BUNDLE", help="The same as the service's.")
]
ServiceBroker: TypeAlias = Annotated[
    str, typer.Option(metavar="mqtt[s]://HOST:PORT", help="The service's broker.")
]
EachArea: TypeAlias = Annotated[
    bool, typer.Option("--each-area", help="Each of the railway's areas has its own service.")
]
TrainsOption: TypeAlias = Annotated[
    Path | None, typer.Option(metavar="FILE", help="CSV: the service of each train number.")
]
JsonLog: TypeAlias = Annotated[bool, typer.Option("--json", help="Write the log as JSON lines.")]

app = typer.Typer(
    no_args_is_help=True,
    rich_markup_mode=None,
    help="Pass a public feed of train positions on to the service.",
)


@app.command()
def digitraffic(
    source: SourceArgument,
    address: Annotated[str, typer.Argument(metavar="ADDRESS", help="The feed's broker.")],
    sections: Annotated[
        Path | None, typer.Option(metavar="FILE", help="CSV: the block of each track section.")
    ] = None,
    trains: TrainsOption = None,
    broker: ServiceBroker = LOCAL,
    area: Area = "main",
    each_area: EachArea = False,
    as_json: JsonLog = False,
) -> None:
    """Digitraffic's train-locations and, with --sections, its train-tracking."""
    from advisor import feeds

    def reader(roster: feeds.Roster) -> feeds.Digitraffic:
        blocks = feeds.read_sections(sections, roster.railway) if sections else None
        return feeds.Digitraffic(roster, blocks)

    origin = feeds.Subscribed(address, feeds.Digitraffic.subscriptions(sections is not None))
    start_logging(as_json)
    _relay([origin], reader, source, broker, area_of(area, each_area), trains, sections)


@app.command("gtfs-rt")
def gtfs_realtime(
    source: SourceArgument,
    address: Annotated[
        str, typer.Argument(metavar="ADDRESS", help="The feed's web address, or its broker.")
    ],
    every_s: Annotated[
        float | None, number(0.1, 3600, f"How often to poll. [default: {_PERIOD_S}]", "S")
    ] = None,
    topic: Annotated[
        list[str] | None,
        typer.Option(metavar="FILTER", help="The feed's topics on its broker. May be repeated."),
    ] = None,
    trip_updates: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="A second web address, polled for cancellations."),
    ] = None,
    trains: TrainsOption = None,
    broker: ServiceBroker = LOCAL,
    area: Area = "main",
    each_area: EachArea = False,
    as_json: JsonLog = False,
) -> None:
    """GTFS-Realtime vehicle positions, as protobuf or JSON, polled or over MQTT."""
    from advisor import feeds

    origin: feeds.Polled | feeds.Subscribed
    if address.lower().startswith(("http://", "https://")):
        if topic:
            raise InputError("--topic is for a feed on a broker, and this is a web address")
        origin = feeds.Polled(address, every_s or _PERIOD_S)
    elif not address.lower().startswith(("mqtt", "ws://", "wss://")):
        raise InputError(
            "the feed's address must begin with http://, mqtt:// or ws://, or their TLS form"
        )
    elif (every_s and not trip_updates) or not topic:
        raise InputError(
            "a feed on a broker needs --topic, such as '/gtfsrt/vp/#', and no --every-s"
        )
    else:
        origin = feeds.Subscribed(address, [(each, 0) for each in topic])
    origins = [
        origin,
        *([feeds.Polled(trip_updates, every_s or _PERIOD_S)] if trip_updates else []),
    ]
    start_logging(as_json)
    _relay(origins, feeds.GtfsRealtime, source, broker, area_of(area, each_area), trains)


def _relay(
    origins: Sequence["FeedSource"],
    reader: Callable[["Roster"], "FeedReader"],
    source: str,
    broker: str,
    area: str | None,
    trains: Path | None,
    sections: Path | None = None,
) -> None:
    from advisor import feeds
    from advisor.service import Address, Source
    from advisor.wire import Status

    def read(name: str) -> "feeds.Translation[FeedReader]":
        roster = roster_of(name, trains)
        return feeds.Translation(reader(roster), feeds.AreaRouter(roster.railway, area, [Status]))

    watched = Source(source, trains, sections)
    run_until_stopped(feeds.relay(origins, watched, read, Address.parse(broker)), watched.forget)


def roster_of(source: str, trains: Path | None) -> "Roster":
    from advisor.feeds import Roster, read_aliases
    from offline.bundle import open_railway

    railway = open_railway(source)
    if not railway.timetable.services:
        raise InputError(f"{source}: has no `services`, so no train can be told by its number")
    return Roster(railway, read_aliases(trains, railway) if trains else None)


def area_of(area: str, each_area: bool) -> str | None:
    if area != "main" and each_area:
        raise InputError("give --area or --each-area, not both")
    return None if each_area else area
