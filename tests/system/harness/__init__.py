"""Real memcached servers, the real proxy and a plain client, all on loopback."""

from .build import ROOT, program, ringway
from .client import Client, ErrorReply, values
from .memcached import Memcached
from .proxy import Proxy
from .rig import Rig
from .waiting import PATIENCE, wait_until

__all__ = ["PATIENCE", "ROOT", "Client", "ErrorReply", "Memcached", "Proxy", "Rig", "program",
           "ringway", "values", "wait_until"]
