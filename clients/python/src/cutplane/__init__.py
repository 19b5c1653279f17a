"""Convex nonsmooth optimization through a cutplane server.

`minimize` and `maximize` run a function to the end. `Session` is for those who own the loop, and for workers.
"""

from ._answers import Answer, Failed, Infeasible, Value
from ._errors import CutplaneError, CutplaneWarning, RefusedError, UnavailableError
from ._optimize import maximize, minimize
from ._remote import Request
from ._results import History, Result
from ._session import Session

__all__ = [
    "Answer",
    "CutplaneError",
    "CutplaneWarning",
    "Failed",
    "History",
    "Infeasible",
    "RefusedError",
    "Request",
    "Result",
    "Session",
    "UnavailableError",
    "Value",
    "maximize",
    "minimize",
]
