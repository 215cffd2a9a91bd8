"""The dispatcher's console and the driver's display: web pages fed from the MQTT topics.

The console is a client of the broker, and knows only the wire. `Console` keeps the area's state,
streams it to the pages in static/, and passes their commands on. `Door` is its socket and access
control. `Pages` runs it, and the health routes, inside the service's process. `Lookback` serves
the same pages from the `Timeline` of a recording.
"""

from advisor.console.access import Door
from advisor.console.lookback import Lookback
from advisor.console.pages import Pages
from advisor.console.server import Console
from advisor.console.timeline import Timeline

__all__ = ["Console", "Door", "Lookback", "Pages", "Timeline"]
