"""advisor replay"""

import contextlib
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from advisor.cli.options import Broker, Json, positive
from advisor.cli.terminal import (
    announce_compiling,
    finite,
    notice,
    print_json,
    quiet_logging,
    writing,
)
from offline.errors import InputError

if TYPE_CHECKING:
    from advisor.harness import Verdict
    from advisor.service import Header
    from offline.bundle import Bundle


def replay(
    path: Annotated[Path, typer.Argument(metavar="RECORDING")],
    broker: Broker = None,
    speed: Annotated[
        float | None,
        typer.Option(callback=positive, metavar="X", help="On a broker. [default: no pauses]"),
    ] = None,
    railway: Annotated[
        str | None, typer.Option(metavar="RAILWAY|BUNDLE", help="[default: the one recorded with]")
    ] = None,
    tolerance: Annotated[
        list[str] | None, typer.Option(metavar="FIELD=AMOUNT", help="Such as speed_mps=0.1.")
    ] = None,
    junit: Annotated[Path | None, typer.Option(metavar="FILE", help="Save a JUnit report.")] = None,
    as_json: Json = False,
) -> None:
    """Run a recording again, and show the first difference. Exits with 1 if there is one."""

    from advisor import harness, service

    tolerances = dict(map(_tolerance, tolerance or ()))
    address = None if broker is None else service.Address.parse(broker)
    recording = service.read_recording(path)
    if recording.cut:
        notice(f"{path}: the last line is cut off; replaying up to there")
    announce_compiling()
    quiet_logging()

    async def on_broker(address: service.Address) -> list[tuple[str, object]]:
        area = recording.header.area
        async with contextlib.AsyncExitStack() as stack:
            if not await harness.is_served(address, area):
                notice(f"No service is online for area {area}; starting one.")
                gateway = service.Gateway(
                    _tables(recording.header, railway), area, service.Clock.MESSAGES
                )
                await stack.enter_async_context(service.serving(gateway, address))
            return await harness.replay_on(recording, address, speed or math.inf)

    if address:
        sent = service.run_loop(on_broker(address))
    else:
        sent = harness.replay_here(recording, _tables(recording.header, railway))
    verdict = harness.compare(recording, sent, tolerances, address is not None)
    if junit:
        _write_junit(junit, path, verdict)
    messages, first = sum(verdict.messages.values()), next(iter(verdict.differences), None)
    if as_json:
        detail = first and first._asdict() | {"line": finite(first.line)}
        print_json({"messages": messages, "differences": len(verdict.differences), "first": detail})
    else:
        print(f"{messages:,} messages compared, {len(verdict.differences):,} differ")
        if first:
            where = f"{path}:{first.line}" if finite(first.line) else path
            print(f"{where}: {first.topic}: {first.text}")
    raise typer.Exit(int(first is not None))


def _tolerance(text: str) -> tuple[str, float]:
    field, _, amount = text.partition("=")
    with contextlib.suppress(ValueError):
        if float(amount) >= 0:
            return field, float(amount)
    raise InputError(f"--tolerance {text!r} is not of the form FIELD=AMOUNT, such as speed_mps=0.1")


def _tables(header: "Header", railway: str | None) -> "Bundle":
    from offline.bundle import build, compile_railway, open_source
    from offline.examples import EXAMPLES
    from offline.railway import parse_railway

    if railway or header.source in EXAMPLES or Path(header.source).is_file():
        bundle = open_source(railway or header.source)
    else:
        bundle = build(compile_railway(parse_railway("the recording's railway", header.railway)))
    if bundle.id != header.bundle:
        notice("warning: the railway or its tables are not those of the recording")
    return bundle


def _write_junit(path: Path, recording: Path, verdict: "Verdict") -> None:
    """Write a JUnit report, with one test case for each kind of message."""
    import xml.etree.ElementTree as ET

    suite = ET.Element("testsuite", name=recording.name, tests=str(len(verdict.messages)))
    for kind, count in verdict.messages.items():
        case = ET.SubElement(suite, "testcase", classname=recording.stem, name=kind)
        if own := [d for d in verdict.differences if d.topic.split("/")[3:4] == [kind]]:
            failure = ET.SubElement(case, "failure", message=f"{len(own)} of {count} differ")
            failure.text = "\n".join(f"line {d.line}: {d.topic}: {d.text}" for d in own[:20])
    suite.set("failures", str(len(suite.findall("*/failure"))))
    with writing(path) as file:
        ET.ElementTree(suite).write(file, "unicode", xml_declaration=True)
