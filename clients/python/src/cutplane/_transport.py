"""One HTTP request: its way to the server, direct or through a proxy, and its timeouts."""

import ipaddress
import socket
import urllib.request
from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple
from urllib.parse import unquote

import urllib3
from urllib3.connection import HTTPConnection
from urllib3.util import Url, parse_url

CONNECT_SECONDS = 10.0
SILENCE_SECONDS = 300.0
PROBE_SECONDS = 2.0
PIECE_BYTES = 1 << 16
LOOPBACK = ("127.0.0.0/8", "0.0.0.0", "::1", "::ffff:127.0.0.0/104")
# Keep-alive ends a wait without a timeout when the other machine is gone.
SOCKET_OPTIONS = [*HTTPConnection.default_socket_options, (socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)]


class Reply(NamedTuple):
    status: int
    reason: str | None
    headers: Mapping[str, str]
    """To be looked up in lower case."""
    data: bytes


def whole(response: urllib3.BaseHTTPResponse) -> Reply:
    return Reply(response.status, response.reason, response.headers, response.data)


def pool_for(url: str) -> urllib3.PoolManager:
    if (proxy := proxy_for(url)) is None:
        return urllib3.PoolManager(retries=False, maxsize=8, socket_options=SOCKET_OPTIONS)
    parts = parse_url(proxy if "://" in proxy else f"http://{proxy}")
    if parts.scheme not in ("http", "https"):
        raise ValueError(f"a {parts.scheme} proxy is not supported: name an HTTP proxy, or list the server in NO_PROXY")
    login = urllib3.make_headers(proxy_basic_auth=unquote(parts.auth)) if parts.auth else None
    address = parts._replace(auth=None).url
    return urllib3.ProxyManager(address, proxy_headers=login, retries=False, maxsize=8, socket_options=SOCKET_OPTIONS)


def proxy_for(url: str) -> str | None:
    """As HTTP_PROXY, HTTPS_PROXY, ALL_PROXY and NO_PROXY say, but never for loopback, which a proxy cannot reach."""
    if is_loopback(parts := parse_url(url)):
        return None
    proxies = urllib.request.getproxies()
    proxy = proxies.get(parts.scheme or "http") or proxies.get("all")
    is_direct = any(_lies_in(parts, network) for network in proxies.get("no", "").split(","))
    return None if not proxy or is_direct or urllib.request.proxy_bypass(parts.netloc or "") else proxy


def is_loopback(url: Url) -> bool:
    return f".{_host(url)}".endswith(".localhost") or any(_lies_in(url, network) for network in LOOPBACK)


def _host(url: Url) -> str:
    return (url.host or "").strip("[]").rstrip(".")


def _lies_in(url: Url, network: str) -> bool:
    with suppress(ValueError):
        return ipaddress.ip_address(_host(url)) in ipaddress.ip_network(network.strip(), strict=False)
    return False


def send(
    pool: urllib3.PoolManager, method: str, url: str, headers: Mapping[str, str], content: bytes | None, may_last: bool
) -> Reply:
    """Only silence times out, however long an upload takes. If the request `may_last`, so may the wait for a reply."""
    read = None if may_last else SILENCE_SECONDS
    if content is None or len(content) <= PIECE_BYTES:
        timeout = urllib3.Timeout(connect=CONNECT_SECONDS, read=read)
        return whole(pool.request(method, url, body=content, headers=headers, timeout=timeout))
    # urllib3 holds each write to the timeout for connecting.
    pieces = (content[start : start + PIECE_BYTES] for start in range(0, len(content), PIECE_BYTES))
    timeout = urllib3.Timeout(connect=SILENCE_SECONDS, read=read)
    headers = {**headers, "Content-Length": str(len(content))}
    return whole(pool.request(method, url, body=pieces, headers=headers, timeout=timeout))


def stream(pool: urllib3.PoolManager, url: str, headers: Mapping[str, str]) -> urllib3.BaseHTTPResponse:
    timeout = urllib3.Timeout(connect=CONNECT_SECONDS, read=SILENCE_SECONDS)
    return pool.request("GET", url, headers=headers, timeout=timeout, preload_content=False)


def is_cutplane(url: str) -> bool:
    """Whether a server is at this local address. One too busy to answer counts; another program does not."""
    try:
        with urllib3.PoolManager(retries=False, timeout=PROBE_SECONDS) as pool:
            reply = pool.request("GET", f"{url}/healthz")
    except urllib3.exceptions.HTTPError as error:
        return isinstance(error, urllib3.exceptions.ReadTimeoutError)
    return reply.status == 200 and b'"status"' in reply.data
