"""What an oracle can say about a point."""

import reprlib
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, SupportsFloat, TypeAlias

from . import _arrays
from ._arrays import Data, Wire

Pair: TypeAlias = tuple[SupportsFloat, Data]


@dataclass(frozen=True, eq=False)
class Value:
    """The value `f` and a subgradient `g`, with all else that is known. A plain `(f, g)` means `Value(f, g)`.

    error: how much worse than `f` the true value may be, such as the absolute gap of a MIP.
    cuts: further valid cuts, each `(f, g)` or `(f, g, primal)`, with `f` taken at this same point.
    primal: the subproblem's solution behind this cut, for primal recovery.
    constraints: `(c, g)` for each oracle constraint. In a sum, one component brings them all.
    """

    f: SupportsFloat
    g: Data
    _: KW_ONLY
    error: SupportsFloat = 0.0
    cuts: Sequence[Pair | tuple[SupportsFloat, Data, Data]] = ()
    primal: Data | None = None
    constraints: Sequence[Pair] = ()


@dataclass(frozen=True, eq=False)
class Infeasible:
    """x is outside the function's domain: `f > 0`, and `f + g @ (y - x) <= 0` for every y inside it."""

    f: SupportsFloat
    g: Data


@dataclass(frozen=True)
class Failed:
    """The oracle cannot evaluate here. The server asks for a point nearer the centre."""

    reason: str


Answer: TypeAlias = Pair | Value | Infeasible | Failed


def understand(answer: object) -> Value | Infeasible | Failed:
    if isinstance(answer, Value | Infeasible | Failed):
        return answer
    if isinstance(answer, tuple | list) and len(answer) == 2:
        return Value(*answer)
    raise TypeError(
        f"an answer is (f, g), Value, Infeasible or Failed, but this is {reprlib.repr(answer)}. A subgradient is "
        "needed, since finite differences are wrong at a kink. With scipy.optimize.minimize, pass jac=True."
    )


def encode(answer: object, dimension: int) -> Wire:
    """The wire form. It copies every array, so an oracle may reuse its buffers."""

    def cut(f: Any, g: Any, primal: Any = None) -> Wire:
        form = {"f": _arrays.number(f, "f"), "g": _arrays.vector(g, "g", dimension)}
        return form if primal is None else {**form, "primal": _arrays.primal(primal)}

    match understand(answer):
        case Failed(reason):
            return {"failed": str(reason)}
        case Infeasible(f, g):
            return {"infeasible": cut(f, g)}
        case value:
            extras = {
                "error": _arrays.number(value.error, "error"),
                "cuts": [cut(*further) for further in value.cuts],
                "constraints": [cut(*constraint) for constraint in value.constraints],
            }
            return cut(value.f, value.g, value.primal) | {key: extra for key, extra in extras.items() if extra}


def gather(parts: dict[int, Wire]) -> Wire:
    """Encoded components as one answer, with the constraints that one of them brought beside them."""
    answer: Wire = {"components": []}
    for index, part in parts.items():
        entry = {"index": index, **part}
        if "constraints" in entry:
            answer["constraints"] = entry.pop("constraints")
        answer["components"].append(entry)
    return answer
