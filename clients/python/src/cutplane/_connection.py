"""HTTP with MessagePack bodies, and retries that ride out a server's restart."""

import json
import logging
import os
import random
import time
from typing import Any
from urllib.parse import urlencode

import msgpack
import numpy as np
import urllib3

from ._arrays import Wire
from ._errors import CutplaneError, RefusedError, UnavailableError

DEFAULT_URL = "http://127.0.0.1:7878"
MESSAGEPACK = "application/msgpack"
BUSY = {429, 502, 503, 504}
RETRY_SECONDS = 3600.0
# A server that has never answered is more likely absent than restarting.
FIRST_CONTACT_SECONDS = 5.0
LONGEST_PAUSE_SECONDS = 5.0
# A shorter outage is not worth a line in the log.
QUIET_SECONDS = 5.0
TIMEOUT = urllib3.Timeout(connect=10, read=300)

log = logging.getLogger("cutplane")


class Connection:
    def __init__(self, url: str | None, token: str | None, retry_for: float | None) -> None:
        url = (url or os.environ.get("CUTPLANE_URL") or DEFAULT_URL).strip()
        # The address may have been copied from the dashboard, or from a curl command.
        url = url.partition("#")[0].rstrip("/").removesuffix("/v1/sessions")
        self.url = url if "://" in url else f"http://{url}"
        self._headers = {"Content-Type": MESSAGEPACK, "Accept": MESSAGEPACK}
        if token := (token or os.environ.get("CUTPLANE_TOKEN", "")).strip():
            # Checked here, since the HTTP library's own error would quote the token.
            if not (token.isascii() and token.isprintable()):
                raise ValueError("the token must be one line of printable ASCII")
            self._headers["Authorization"] = f"Bearer {token}"
        self._retry_for = retry_for
        self._has_answered = False
        self._pool = urllib3.PoolManager(retries=False, timeout=TIMEOUT, maxsize=8)

    def call(self, method: str, path: str, body: Wire | None = None, **query: object) -> Wire:
        """Sends a request until it gets through. Every route of the server is safe to repeat."""
        target = self.url + path + (f"?{urlencode(query)}" if query else "")
        content = None if body is None else msgpack.packb(body, default=_plain)
        patience = self._patience()
        pause, deadline, is_reported = 0.05, None, False
        while True:
            try:
                reply = self._pool.request(method, target, body=content, headers=self._headers)
            except urllib3.exceptions.LocationValueError as error:
                raise ValueError(f"{self.url!r} is not a server's URL: {error}") from None
            except urllib3.exceptions.HTTPError as error:
                hint = "" if self._has_answered else ". Start it with `cutplane serve`, or set url= or CUTPLANE_URL"
                trouble, asked_pause = f"{error.__cause__ or error}{hint}", 0.0
            else:
                if reply.status not in BUSY:
                    self._has_answered = True
                    return self._read(reply)
                trouble, asked_pause = str(_refusal(reply)), _retry_after(reply)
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

    def _patience(self) -> float:
        if self._retry_for is not None:
            return self._retry_for
        return RETRY_SECONDS if self._has_answered else FIRST_CONTACT_SECONDS

    def _read(self, reply: urllib3.BaseHTTPResponse) -> Wire:
        if reply.status >= 300:
            raise _refusal(reply)
        if reply.status == 204:
            return {}
        if (body := _decode(reply)) is None:
            raise CutplaneError(f"{self.url} does not answer like a cutplane server: {reply.data[:100]!r}")
        return body


def _plain(value: object) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    raise TypeError(f"cannot send a {type(value).__name__} to the server")


def _decode(reply: urllib3.BaseHTTPResponse) -> Wire | None:
    try:
        is_packed = "msgpack" in reply.headers.get("Content-Type", "")
        body = msgpack.unpackb(reply.data) if is_packed else json.loads(reply.data)
    except ValueError:
        return None
    return body if isinstance(body, dict) else None


def _refusal(reply: urllib3.BaseHTTPResponse) -> RefusedError:
    """The server's problem document, or whatever a proxy said in its place."""
    problem = _decode(reply) or {}
    detail = problem.get("detail") or reply.data[:200].decode(errors="replace").strip() or str(reply.reason)
    return RefusedError(reply.status, problem.get("code", "http_error"), detail, problem.get("field") or None)


def _retry_after(reply: urllib3.BaseHTTPResponse) -> float:
    seconds = reply.headers.get("Retry-After", "")
    return float(seconds) if seconds.isdecimal() else 0.0
