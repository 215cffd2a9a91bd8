"""The build of `utrecht-gouda`, and the engine under four disturbed hours of its traffic."""

import time

import numpy as np

from advisor.engine import TAKES, Engine, warm_up
from advisor.harness import Onboard
from advisor.wire import Codec
from offline.bundle import build, survey
from offline.railway import read_railway
from offline.traffic import Driving, Traffic, draw_trips
from tests.benchmarks.timing import Row, seconds
from tests.rigs import EIGHT


def measure():
    warm_up()
    read = seconds(lambda: survey(read_railway("utrecht-gouda")))
    built = seconds(lambda: build(survey(read_railway("utrecht-gouda"))))
    yield Row("Build of utrecht-gouda", built, "under 20 s", "reading and checking it", read)

    bundle = build(survey(read_railway("utrecht-gouda")))
    trips = draw_trips(bundle.survey, EIGHT, EIGHT + 4 * 3600, 0, Driving.ADVISED)
    onboard, engine, codec = (
        Onboard(Traffic(bundle.survey, trips)),
        Engine(bundle),
        Codec("a", TAKES),
    )
    handling, coding = [], []
    while not onboard.traffic.is_over:
        for packet in map(codec.encode, onboard.step()):
            start = time.perf_counter()
            report = codec.decode(packet)
            decoded = time.perf_counter()
            answers = engine.handle(report)
            handled = time.perf_counter()
            for answer in answers:
                codec.encode(answer)
            coding.append(time.perf_counter() - handled + decoded - start)
            handling.append(handled - decoded)
            for answer in answers:
                onboard.hear(answer)
    for share, target in ((50, ""), (99, "under 0.5 ms")):
        ours, theirs = np.percentile([handling, coding], share, axis=1)
        yield Row(f"Engine per position, p{share}", ours, target, "decoding and encoding", theirs)
