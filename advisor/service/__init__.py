"""The engine on a broker: the MQTT adapter, the embedded broker, the journal, and the loop."""

from advisor.service.address import Address
from advisor.service.broker import embedded_broker, free_port
from advisor.service.gateway import Clock, Gateway
from advisor.service.journal import Journal
from advisor.service.mqtt import Link, LinkError, connect
from advisor.service.reconnect import stay_connected
from advisor.service.recording import Header, Recorder, Recording, header_of, read_recording
from advisor.service.serve import Service, serving
from advisor.service.tables import Source

__all__ = [
    "Address",
    "Clock",
    "Gateway",
    "Header",
    "Journal",
    "Link",
    "LinkError",
    "Recorder",
    "Recording",
    "Service",
    "Source",
    "connect",
    "embedded_broker",
    "free_port",
    "header_of",
    "read_recording",
    "serving",
    "stay_connected",
]
