"""Runs the engine on an MQTT broker. All of the live half's I/O for the engine is here.

`Gateway` turns packets into the engine's events and back. `Service` connects it to a broker, with a
journal, a recording and a worker process. `connect`, `stay_connected` and `embedded_broker` also
serve the console, the feeds and the harness.
"""

from advisor.service.address import Address
from advisor.service.broker import embedded_broker, free_port
from advisor.service.gateway import Clock, Gateway
from advisor.service.journal import Journal
from advisor.service.loop import run_loop
from advisor.service.mqtt import Link, LinkError, connect
from advisor.service.reconnect import Backoff, stay_connected
from advisor.service.recording import (
    Header,
    Recorder,
    Recording,
    RecordingReader,
    header_of,
    is_recording,
    read_recording,
)
from advisor.service.serve import Service, serving
from advisor.service.tables import Source

__all__ = [
    "Address",
    "Backoff",
    "Clock",
    "Gateway",
    "Header",
    "Journal",
    "Link",
    "LinkError",
    "Recorder",
    "Recording",
    "RecordingReader",
    "Service",
    "Source",
    "connect",
    "embedded_broker",
    "free_port",
    "header_of",
    "is_recording",
    "read_recording",
    "run_loop",
    "serving",
    "stay_connected",
]
