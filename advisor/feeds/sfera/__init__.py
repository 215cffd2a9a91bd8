"""The ground side of SFERA 4.00 (UIC IRS 90940), for `advisor sfera`.

`SferaGateway` turns the reports of on-board devices into positions for the service. It turns the
service's advice, windows and restrictions into journey profiles and driving advice for them.
`SferaServer` connects it to the broker.
"""

from advisor.feeds.sfera.documents import COMPANY
from advisor.feeds.sfera.gateway import HEARS, ServedRailway, SferaGateway
from advisor.feeds.sfera.profiles import Profiles
from advisor.feeds.sfera.serving import SferaServer
from advisor.feeds.sfera.xsd import SferaSchema

__all__ = [
    "COMPANY",
    "HEARS",
    "Profiles",
    "ServedRailway",
    "SferaGateway",
    "SferaSchema",
    "SferaServer",
]
