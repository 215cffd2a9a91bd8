"""The ground side of SFERA 4.00 (UIC IRS 90940), for `advisor sfera`.

`SferaGateway` turns the reports of on-board devices into positions for the service. It turns the
service's advice, windows and restrictions into journey profiles and driving advice for them.
"""

from advisor.feeds.sfera.documents import COMPANY
from advisor.feeds.sfera.gateway import HEARS, SferaGateway
from advisor.feeds.sfera.xsd import SferaSchema

__all__ = ["COMPANY", "HEARS", "SferaGateway", "SferaSchema"]
