"""advisor import, for a log of positions: runs it through the service, and records the answers."""

import io
from pathlib import Path
from zoneinfo import ZoneInfo

from advisor.cli.terminal import print_json, quiet_logging, writing
from advisor.harness.logged import identity_of, record_log
from offline.bundle import open_source
from offline.errors import InputError
from offline.formats.position_log import PositionLog


def import_log(
    log: Path,
    source: str | None,
    identity: dict[str, str | None],
    zone: ZoneInfo | None,
    path: Path,
    as_json: bool,
) -> None:
    table = PositionLog(log)
    if source is None:
        raise InputError(f"{log}: give the railway on which it was made, with --railway")
    bundle = open_source(source)
    railway = bundle.compiled.railway
    fixes = list(table.fixes(zone or railway.timetable.zone))
    if not fixes:
        raise InputError(f"{log}: there is no row under the header")
    quiet_logging()
    text, known = io.StringIO(), identity_of(railway, fixes, **identity)
    tally = record_log(fixes, log.stem, known, bundle, source, text)
    causes = ", ".join(f"{count:,} {code}" for code, count in tally.rejected.items())
    if not tally.used:
        raise InputError(f"{log}: no position can be used ({causes}); {tally.first_alert}")
    with writing(path) as file:
        file.write(text.getvalue())
    if as_json:
        counts = {"positions": len(fixes), "used": tally.used, "rejected": tally.rejected}
        print_json({"recording": str(path), **counts})
    else:
        refused = causes and f"; refused: {causes}"
        print(f"{path}: {tally.used:,} of {len(fixes):,} positions used{refused}")
