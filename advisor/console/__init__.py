"""The dispatcher's console and the driver's display: web pages fed from the MQTT topics."""

from advisor.console.access import Door
from advisor.console.pages import Pages
from advisor.console.server import Console

__all__ = ["Console", "Door", "Pages"]
