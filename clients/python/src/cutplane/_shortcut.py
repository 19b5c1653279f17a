"""Small answers to a local server go over a plain socket, since urllib3 takes longer than the server does for a step.

It understands only what a cutplane server says. All else is left to urllib3, which repeats the request.
"""

import re
import socket
import weakref
from collections.abc import Mapping

import urllib3
from urllib3.util import parse_url
from urllib3.util.connection import create_connection

from . import _transport
from ._transport import Reply

STATUS = re.compile(r"http/1\.1 ([2-5]\d\d) (.*)")
# A reply with any of these is not simply its bytes.
UNUSUAL = frozenset({"transfer-encoding", "content-encoding"})


class Shortcut:
    """Any number of threads may use it at once, each on a connection of its own."""

    def __init__(self, url: str, headers: Mapping[str, str]) -> None:
        self.url = url
        self._idle: list[socket.socket] = []
        weakref.finalize(self, _close_all, self._idle)
        parts = parse_url(url)
        # On a network, urllib3's own connection would idle for a whole run, and a router might drop it silently.
        self._is_open = parts.scheme == "http" and _transport.is_loopback(parts)
        self._address = (parts.host or "", parts.port or 80)
        self._prefix = parts.path or ""
        self._fields = "".join(f"{name}: {value}\r\n" for name, value in {"Host": parts.netloc, **headers}.items())

    def post(self, target: str, content: bytes) -> Reply | None:
        """None if it has to be sent again the usual way."""
        if not self._is_open or len(content) > _transport.PIECE_BYTES:
            return None
        head = f"POST {self._prefix}{target} HTTP/1.1\r\n{self._fields}Content-Length: {len(content)}\r\n\r\n"
        try:
            return self._exchange(head.encode() + content)
        except TimeoutError as error:
            raise urllib3.exceptions.TimeoutError from error
        except OSError:
            return None

    def _exchange(self, request: bytes) -> Reply | None:
        try:
            line = self._idle.pop()
        except IndexError:
            line = create_connection(self._address, _transport.CONNECT_SECONDS, None, _transport.SOCKET_OPTIONS)
            line.settimeout(_transport.SILENCE_SECONDS)
        reply = None
        try:
            # In one piece, so that the server wakes once.
            line.sendall(request)
            reply = self._read(line)
        finally:
            if reply is None or reply.headers.get("connection") == "close":
                line.close()
            else:
                self._idle.append(line)
        return reply

    def _read(self, line: socket.socket) -> Reply | None:
        if not (start := line.recv(_transport.PIECE_BYTES)):
            return None
        head, blank, data = start.partition(b"\r\n\r\n")
        first, *fields = head.decode("latin-1").lower().split("\r\n")
        headers = {name: value.strip() for name, _, value in (field.partition(":") for field in fields)}
        status, length = STATUS.match(first), headers.get("content-length", "")
        if not (blank and status and length.isdecimal() and UNUSUAL.isdisjoint(headers)):
            # Something stands in front of the server, and would have every request sent twice.
            self._is_open = False
            return None
        pieces, missing = [data], int(length) - len(data)
        while missing > 0 and (piece := line.recv(_transport.PIECE_BYTES)):
            pieces.append(piece)
            missing -= len(piece)
        return None if missing else Reply(int(status[1]), status[2], headers, b"".join(pieces))


def _close_all(lines: list[socket.socket]) -> None:
    for line in lines:
        line.close()
