"""The engine on a broker: the MQTT adapter, the embedded broker, and the loop that joins them."""

from advisor.service.broker import embedded_broker, free_port
from advisor.service.gateway import Clock, Gateway
from advisor.service.mqtt import DEFAULT_PORT, Address, Link, LinkError, connect
from advisor.service.serve import serve, serving

__all__ = [
    "DEFAULT_PORT",
    "Address",
    "Clock",
    "Gateway",
    "Link",
    "LinkError",
    "connect",
    "embedded_broker",
    "free_port",
    "serve",
    "serving",
]
