"""Posts answers: a sum's in batches that the server takes, and beside those of other workers."""

from collections.abc import Iterator
from typing import SupportsFloat

from . import _answers
from ._arrays import Wire
from ._connection import sizes
from ._errors import RefusedError
from ._remote import Remote

CONFLICT, TOO_LARGE = 409, 413


def offer(remote: Remote, request: int, answer: Wire, wants_x: bool = True) -> bool:
    """Posts an answer. False if another client was first, or if the session was ended meanwhile."""
    try:
        remote.send("POST", "/answers" if wants_x else "/answers?x=false", {"request": request, **answer})
    except RefusedError as refusal:
        if refusal.status != CONFLICT:
            raise
        remote.refresh()
        offered = {part["index"] for part in answer.get("components", [{"index": 0}])}
        # Nobody was first, so asking again would only meet the same refusal.
        if offered and offered <= set(remote.open_components(request)):
            raise
        return False
    return True


def offer_parts(
    remote: Remote, request: int, parts: dict[int, Wire], bound: SupportsFloat | None = None, wants_x: bool = False
) -> None:
    """Posts components. One that another worker answered first does not cost the others."""
    for batch in _batches(remote, parts):
        answer = _answers.with_bound(_answers.gather(batch, remote.sense), bound, remote.sense)
        try:
            if offer(remote, request, answer, wants_x):
                continue
            still_open = set(remote.open_components(request))
            again = {index: part for index, part in batch.items() if index in still_open}
        except RefusedError as refusal:
            _lower_limit(remote, batch, refusal)
            again = batch
        offer_parts(remote, request, again, bound, wants_x)


def tell_parts(remote: Remote, request: int, parts: dict[int, Wire]) -> None:
    """Like `offer_parts`, but a conflict is the caller's to know."""
    for batch in _batches(remote, parts) if parts else [parts]:
        try:
            remote.send("POST", "/answers", {"request": request, **_answers.gather(batch, remote.sense)})
            continue
        except RefusedError as refusal:
            _lower_limit(remote, batch, refusal)
        tell_parts(remote, request, batch)


def _batches(remote: Remote, parts: dict[int, Wire]) -> Iterator[dict[int, Wire]]:
    batch: dict[int, Wire] = {}
    size = 0
    for (index, part), length in zip(parts.items(), sizes(parts.values()), strict=True):
        if batch and size + length > remote.batch_bytes:
            yield batch
            batch, size = {}, 0
        batch[index], size = part, size + length
    if batch:
        yield batch


def _lower_limit(remote: Remote, batch: dict[int, Wire], refusal: RefusedError) -> None:
    """Raises the refusal unless smaller batches may pass. The limit may be a proxy's, so it is found by trial."""
    if refusal.status != TOO_LARGE or len(batch) < 2:
        raise refusal
    remote.batch_bytes = sum(sizes(batch.values())) // 2
