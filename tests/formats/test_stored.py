"""A file of each format that has been released. These files are never made again.

The journal's is read in tests/advisor/service/test_journal.py.
"""

from pathlib import Path

from advisor.harness import compare, replay_here
from advisor.service import read_recording
from offline.bundle import open_source

HERE = Path(__file__).parent


def test_bundle_and_recording_of_format_1_are_still_read():
    bundle, recording = open_source(str(HERE / "1.bundle")), read_recording(HERE / "1.jsonl")
    assert bundle.compiled.railway.spec.tracks["line"].length_m == 300
    verdict = compare(recording, replay_here(recording, bundle), {}, on_a_broker=False)
    assert {"advice", "ack", "alert", "block", "instructions"} <= verdict.messages.keys()
    lasting = "ack", "block", "instructions"  # Advice may get better.
    assert [d for d in verdict.differences if d.topic.split("/")[3] in lasting] == []
