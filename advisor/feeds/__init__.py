"""Outside protocols as wire messages: public feeds of positions, and SFERA devices.

Each runs as a client of the service's topics, in a process of its own.
"""

from advisor.feeds.areas import AreaRouter
from advisor.feeds.digitraffic import Digitraffic
from advisor.feeds.gtfs_realtime import GtfsRealtime
from advisor.feeds.relay import Translation, relay
from advisor.feeds.roster import Roster, read_aliases
from advisor.feeds.sections import read_sections
from advisor.feeds.sources import FeedSource, Polled, Subscribed
from advisor.feeds.values import FeedReader

__all__ = [
    "AreaRouter",
    "Digitraffic",
    "FeedReader",
    "FeedSource",
    "GtfsRealtime",
    "Polled",
    "Roster",
    "Subscribed",
    "Translation",
    "read_aliases",
    "read_sections",
    "relay",
]
