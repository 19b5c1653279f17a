"""HTTP with MessagePack bodies, and retries that ride out a server's restart."""

import json
import random
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeAlias
from urllib.parse import urlencode

import msgpack
import numpy as np
import urllib3

from . import _transport, _wording
from ._arrays import Wire
from ._errors import CutplaneError, RefusedError, UnavailableError, log
from ._shortcut import Shortcut
from ._transport import Reply

# It is given the address that failed, and the code of the refusal if there was a reply.
Recover: TypeAlias = Callable[[str, str | None], str]

MESSAGEPACK = "application/msgpack"
BUSY = {429, 502, 503, 504}
RETRY_SECONDS = 3600.0
# A server that has never answered is more likely absent than restarting.
FIRST_CONTACT_SECONDS = 5.0
LONGEST_PAUSE_SECONDS = 5.0
# A shorter outage is not worth a line in the log.
QUIET_SECONDS = 5.0
HINT = ". Start it with `cutplane serve`, or set url= or CUTPLANE_URL"


class Connection:
    """`recover` belongs to a private server. It mends what it can before a retry, and gives the address to try."""

    def __init__(self, url: str, token: str | None, retry_for: float | None, recover: Recover | None = None) -> None:
        # The address may have been copied from the dashboard, or from a curl command.
        url = url.partition("#")[0].rstrip("/").removesuffix("/v1/sessions")
        self.url = url if "://" in url else f"http://{url}"
        self.is_private = recover is not None
        self._headers = {"Accept": MESSAGEPACK}
        if token := (token or "").strip():
            # Checked here, since the HTTP library's own error would quote the token.
            if not (token.isascii() and token.isprintable()):
                raise ValueError("the token must be one line of printable ASCII")
            self._headers["Authorization"] = f"Bearer {token}"
        self._retry_for = retry_for
        self._recover = recover
        self._has_answered = self.is_private
        self._pool = _transport.pool_for(self.url)
        self._shortcut: Shortcut | None = None

    def call(self, method: str, path: str, body: Wire | bytes | None = None, **query: object) -> Wire:
        reply = self.exchange(method, path + (f"?{urlencode(query)}" if query else ""), body)
        if reply.status == 204:
            return {}
        if (decoded := _decode(reply)) is None:
            raise CutplaneError(f"{self.url} does not answer like a cutplane server: {reply.data[:100]!r}")
        return decoded

    def lines(self, path: str) -> Iterator[bytes]:
        """A download that may be too large to hold. It is tried once."""
        try:
            with _transport.stream(self._pool, self.url + path, self._headers) as reply:
                if reply.status >= 300:
                    raise _refusal(_transport.whole(reply), None)
                yield from reply
        except urllib3.exceptions.HTTPError as error:
            raise UnavailableError(f"a download from cutplane at {self.url} broke off: {error}") from None

    def exchange(self, method: str, target: str, body: Wire | bytes | None = None) -> Reply:
        """Sends a request until it gets through. A body in bytes is JSON."""
        is_json = isinstance(body, bytes)
        content = body if body is None or isinstance(body, bytes) else msgpack.packb(body, default=_plain)
        headers = self._headers | {"Content-Type": "application/json" if is_json else MESSAGEPACK}
        # With a key, these three are as safe to repeat as the other routes.
        creates = method == "POST" and target == "/v1/sessions"
        if creates or "/claims" in target or "/changes" in target:
            headers["Idempotency-Key"] = str(uuid.uuid4())
        is_answer = "/answers" in target and not is_json
        patience = self._patience()
        pause, deadline, is_reported = 0.05, None, False
        while True:
            try:
                reply = self._post_answer(target, content) if content and is_answer else None
                reply = reply or _transport.send(self._pool, method, self.url + target, headers, content, creates)
            except urllib3.exceptions.LocationValueError as error:
                raise ValueError(f"{self.url!r} is not a server's URL: {error}") from None
            except urllib3.exceptions.HTTPError as error:
                trouble, code, asked_pause = (
                    f"{error.__cause__ or error}{'' if self._has_answered else HINT}",
                    None,
                    0.0,
                )
            else:
                if reply.status not in BUSY:
                    self._has_answered = True
                    if reply.status >= 300:
                        raise _refusal(reply, body if isinstance(body, dict) else None)
                    return reply
                refusal = _refusal(reply, None)
                trouble, code, asked_pause = str(refusal), refusal.code, _retry_after(reply)
            if self._recover:
                self.url = self._recover(self.url, code)
            if deadline is None:
                deadline = time.monotonic() + patience
            if (left := deadline - time.monotonic()) <= 0:
                raise UnavailableError(f"cutplane at {self.url} was unavailable for {patience:g} s: {trouble}")
            if patience - left > QUIET_SECONDS and not is_reported:
                log.warning("cutplane at %s is unavailable (%s); trying for %.0f s more", self.url, trouble, left)
                is_reported = True
            # A generator of our own, so that the user's seeded one is left alone.
            time.sleep(min(left, max(asked_pause, pause * random.SystemRandom().uniform(0.5, 1))))
            pause = min(1.5 * pause, LONGEST_PAUSE_SECONDS)

    def _post_answer(self, target: str, content: bytes) -> Reply | None:
        if self._shortcut is None or self._shortcut.url != self.url:
            self._shortcut = Shortcut(self.url, self._headers | {"Content-Type": MESSAGEPACK})
        return self._shortcut.post(target, content)

    def _patience(self) -> float:
        if self._retry_for is not None:
            return self._retry_for
        return RETRY_SECONDS if self._has_answered else FIRST_CONTACT_SECONDS


def sizes(parts: Iterable[Wire]) -> Iterator[int]:
    """The bytes that each takes in a body."""
    return map(len, map(msgpack.Packer(default=_plain).pack, parts))


def _plain(value: object) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    raise TypeError(f"cannot send a {type(value).__name__} to the server")


def _decode(reply: Reply) -> Wire | None:
    try:
        is_packed = "msgpack" in reply.headers.get("content-type", "")
        body = msgpack.unpackb(reply.data) if is_packed else json.loads(reply.data)
    except ValueError:
        return None
    return body if isinstance(body, dict) else None


def _refusal(reply: Reply, body: Wire | None) -> RefusedError:
    """The server's problem document, or whatever a proxy said in its place."""
    problem = _decode(reply) or {}
    if not problem.get("detail"):
        said = reply.data[:200].decode(errors="replace").strip() or reply.reason
        return RefusedError(reply.status, "http_error", f"the server or a proxy answered {reply.status}: {said}")
    detail, field = _wording.translate(str(problem["detail"])), problem.get("field") or None
    argument = _wording.argument(field, body) if field else None
    return RefusedError(reply.status, problem.get("code", "http_error"), detail, field, argument)


def _retry_after(reply: Reply) -> float:
    seconds = reply.headers.get("retry-after", "")
    return float(seconds) if seconds.isdecimal() else 0.0
