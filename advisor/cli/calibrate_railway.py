"""advisor calibrate -o: from recordings to a railway file with their usual times."""

from collections import Counter
from collections.abc import Sequence
from datetime import date, datetime, time
from pathlib import Path

from advisor.cli.terminal import announce_compiling, notice, out, print_json, progress, table
from advisor.review.learning import (
    HeldOutTest,
    TimedLink,
    held_out_test,
    learn,
    timed_links,
)
from advisor.review.runs import RunReader
from advisor.review.shrinkage import LEAST_OBSERVATIONS
from advisor.service import RecordingReader
from offline.bundle import compile_railway, open_railway
from offline.errors import InputError
from offline.formats.usual_times import with_usual_times
from offline.railway import Railway, TimingLink, UsualTimeSpec, link_of, parse_railway, timing_links
from offline.railway.text import replacing

_MOST_ROWS = 40


def calibrate_railway(
    recordings: Sequence[Path],
    source: str | None,
    output: Path,
    test_from: date | None,
    as_json: bool,
) -> None:
    """`source` is the railway to copy. By default it is that of the last recording."""
    given = open_railway(source) if source else None
    recorded, runs = _read(recordings)
    railway = given or recorded
    links = {link for s in railway.timetable.services for link in timing_links(s.stock, s.calls)}
    timed = [
        (start, own)
        for (start, _), every in sorted(runs.items())
        if (own := [each for each in every if each.link in links])
    ]
    if foreign := sum(1 for every in runs.values() if every) - len(timed):
        notice(f"warning: {foreign:,} runs have no link of {railway.spec.name}, and are left out")
    split = len(timed) // 2
    if test_from:
        midnight = datetime.combine(test_from, time(), railway.timetable.zone).timestamp()
        split = sum(start < midnight for start, _ in timed)
    earlier, later = (
        [e for _, own in part for e in own] for part in (timed[:split], timed[split:])
    )
    used = earlier if test_from else earlier + later
    if not (entries := learn(used)):
        raise InputError(
            f"{', '.join(map(str, recordings))}: too few observations: {len(used)} of the "
            f"railway's trains were timed from one call to the next, and {LEAST_OBSERVATIONS} "
            "are needed"
        )
    test = held_out_test(learn(earlier), later)
    try:
        with replacing(output) as draft:
            draft.write_text(with_usual_times(railway, entries), "utf-8", newline="")
    except OSError as error:
        raise InputError(f"{output}: cannot be written: {error.strerror}") from None

    counts, learnt_from = Counter(each.link for each in used), split if test_from else len(timed)
    if as_json:
        rows = [e.model_dump(by_alias=True) | {"runs": counts[link_of(e)]} for e in entries]
        result = {"railway": str(output), "runs": learnt_from, "links": len(links)}
        print_json(result | {"usual_times": rows, "test": test and test._asdict()})
        return
    _print_entries(entries, counts)
    out.print(f"{output}: {len(entries):,} of {len(links):,} links, from {learnt_from:,} runs")
    out.print(_worded(test, split, len(timed) - split))


def _read(recordings: Sequence[Path]) -> tuple[Railway, dict[tuple[float, str], list[TimedLink]]]:
    """The last railway, and each run's times by its start and id. No run counts twice."""
    readers = [RecordingReader(path) for path in recordings]
    found: dict[tuple[float, str], dict[TimingLink, TimedLink]] = {}
    announce_compiling()
    for reader in readers:
        railway = parse_railway(f"{reader.path}:1: railway", reader.header.railway)
        with progress(f"Reading {reader.path.name}, MB") as bar:
            runs = RunReader(reader, compile_railway(railway), bar)
            for run in runs:
                if planned := run.train.run:
                    own = found.setdefault((planned.start, planned.id), {})
                    own |= {each.link: each for each in timed_links(run)}
        if reader.is_cut:
            notice(f"{reader.path}: the last line is cut off; learning up to there")
    return runs.compiled.railway, {key: [*own.values()] for key, own in found.items()}


def _print_entries(entries: Sequence[UsualTimeSpec], counts: Counter[TimingLink]) -> None:
    rows = [
        (
            each.stock,
            each.start,
            each.end,
            str(counts[link_of(each)]),
            f"{each.running_s:.0f} ± {each.running_sd_s:.0f}",
            "" if each.dwell_s is None else f"{each.dwell_s:.0f} ± {each.dwell_sd_s:.0f}",
        )
        for each in entries[:_MOST_ROWS]
    ]
    title = "Usual times" + f", the first {_MOST_ROWS}" * (len(entries) > _MOST_ROWS)
    out.print(table(title, ["Stock", "From", "To", ">Runs", ">Running, s", ">Dwell, s"], rows))


def _worded(test: HeldOutTest | None, earlier: int, later: int) -> str:
    if test is None:
        return f"There is no test: the first {earlier:,} runs tell nothing of the other {later:,}."
    return (
        f"Learnt from the first {earlier:,} runs, {test.observations:,} running times of the "
        f"other {later:,} are off by {test.mean_error_s:.0f} s on average. The timetable is off by "
        f"{test.timetable_error_s:.0f} s. The 80% interval holds {test.coverage:.0%} of them."
    )
