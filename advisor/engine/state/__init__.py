"""Changes of state from outside the chain: commands, the journal, and neighbouring areas.

Each of them takes the form of a `Saved`, which the `StateStore` puts into effect.
"""

from advisor.engine.state.areas import WHOLE, Area, area_for
from advisor.engine.state.commands import CommandHandler
from advisor.engine.state.planning import AreaPlanning
from advisor.engine.state.saved import Saved
from advisor.engine.state.stages import Stages
from advisor.engine.state.store import StateStore

__all__ = [
    "WHOLE",
    "Area",
    "AreaPlanning",
    "CommandHandler",
    "Saved",
    "Stages",
    "StateStore",
    "area_for",
]
