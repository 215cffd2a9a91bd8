"""The ground side of SFERA 4.00 (UIC IRS 90940): on-board devices as trains of the service."""

from advisor.feeds.sfera.documents import COMPANY
from advisor.feeds.sfera.gateway import HEARS, SferaGateway
from advisor.feeds.sfera.xsd import SferaSchema

__all__ = ["COMPANY", "HEARS", "SferaGateway", "SferaSchema"]
