"""The engine on a broker: the MQTT adapter, the embedded broker, and the loop that joins them."""

from advisor.service.broker import embedded_broker, free_port
from advisor.service.gateway import Clock, Gateway
from advisor.service.mqtt import Address, Link, LinkError, connect
from advisor.service.recording import Header, Recorder, Recording, header_of, read_recording
from advisor.service.serve import serve, serving

__all__ = [
    "Address",
    "Clock",
    "Gateway",
    "Header",
    "Link",
    "LinkError",
    "Recorder",
    "Recording",
    "connect",
    "embedded_broker",
    "free_port",
    "header_of",
    "read_recording",
    "serve",
    "serving",
]
