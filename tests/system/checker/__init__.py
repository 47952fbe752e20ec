"""The history checker: clients that judge every reply, and a schedule of faults to run them in."""

from .history import History
from .roaming import RoamingTraffic
from .schedule import SETUPS, Schedule
from .traffic import PLAIN_MIX, Traffic

__all__ = ["PLAIN_MIX", "SETUPS", "History", "RoamingTraffic", "Schedule", "Traffic"]
