"""An anticipatory monitor: after each event it says whether a rule holds, and whether any future can change that.

>>> import portent
>>> session = portent.Monitor("var amount: real  property modest: G amount <= 100").session()
>>> session.peek("k1", {"amount": 900})
{'modest': <Verdict.PV: 'PV'>}
"""

from ._guard import Decision, Guard, Objection
from ._monitor import Monitor
from ._native import VERSION, Session, Table
from ._types import CaseError, Error, PortentWarning, Verdict

__version__ = VERSION
__all__ = [
    "CaseError",
    "Decision",
    "Error",
    "Guard",
    "Monitor",
    "Objection",
    "PortentWarning",
    "Session",
    "Table",
    "Verdict",
]
