"""Outside protocols as wire messages: public feeds of positions, and SFERA devices.

Each runs as a client of the service's topics, in a process of its own.
"""

from advisor.feeds.areas import AreaRouter
from advisor.feeds.digitraffic import Digitraffic
from advisor.feeds.gtfs_realtime import GtfsRealtime
from advisor.feeds.relay import relay
from advisor.feeds.roster import Roster, read_aliases
from advisor.feeds.sections import read_sections
from advisor.feeds.sources import Polled, Subscribed

__all__ = [
    "AreaRouter",
    "Digitraffic",
    "GtfsRealtime",
    "Polled",
    "Roster",
    "Subscribed",
    "read_aliases",
    "read_sections",
    "relay",
]
