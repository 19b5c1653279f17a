import base64
import os
import signal
import threading
import time
from collections import Counter
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit

import cutplane
import numpy as np
import pytest
import urllib3
from cutplane import _transport
from cutplane._transport import proxy_for

from support import SITES, START, Recorded, cb2, distance_to_site, unbroken_calls


@pytest.fixture
def proxy(start_server):
    """Forwards everything to a server of its own. A test may delay it, and choose what becomes of each reply."""
    server = start_server()

    class Handler(BaseHTTPRequestHandler):
        def forward(self):
            time.sleep(front.delay)
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            target = urlsplit(self.path)._replace(scheme="", netloc="")
            route = target.path.rpartition("/")[2]
            front.counts[route] += 1
            front.logins.add(self.headers["Proxy-Authorization"])
            headers = {key: value for key, value in self.headers.items() if key != "Host"}
            reply = urllib3.request(self.command, server.url + target.geturl(), body=body, headers=headers)
            fate = front.fate(route, front.counts[route])
            if fate == "bad gateway":
                self.send_error(502)
            elif fate in ("cut short", "in chunks"):
                size = len(reply.data)
                rest = {
                    "cut short": b"Content-Length: %d\r\n\r\n%s" % (size, reply.data[:-1]),
                    "in chunks": b"Transfer-Encoding: chunked\r\n\r\n%x\r\n%s\r\n0\r\n\r\n" % (size, reply.data),
                }
                head = b"HTTP/1.1 200 OK\r\nContent-Type: application/msgpack\r\nConnection: close\r\n"
                self.wfile.write(head + rest[fate])
            elif fate != "lost":
                self.send_response(reply.status)
                self.send_header("Content-Type", reply.headers["Content-Type"])
                self.end_headers()
                self.wfile.write(reply.data)

        do_GET = do_POST = forward

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as front:
        front.url, front.server = f"127.0.0.1:{front.server_port}", server
        front.counts, front.logins, front.delay, front.fate = Counter(), set(), 0, lambda route, count: None
        threading.Thread(target=front.serve_forever, args=(0.01,)).start()
        yield front
        front.shutdown()


def test_lost_replies_count_no_answer_twice(proxy):
    proxy.fate = lambda route, count: route == "answers" and [None, "lost", "bad gateway"][count % 3]
    oracle = Recorded(cb2)
    result = cutplane.minimize(oracle, START, url=proxy.url, max_calls=5)
    assert (result.nfev, oracle.calls) == (5, unbroken_calls()[:5])


@pytest.mark.parametrize(("first", "others"), [(None, None), ("cut short", "in chunks"), ("in chunks", "in chunks")])
def test_replies_that_only_urllib3_reads_cost_few_repeats(proxy, first, others):
    proxy.fate = lambda route, count: route == "answers" and (first if count == 1 else others)
    oracle = Recorded(cb2)
    cutplane.minimize(oracle, START, url=proxy.url, max_calls=5, retry_for=0)
    assert oracle.calls == unbroken_calls()[:5]
    assert proxy.counts["answers"] == 5 + (2 if first == "cut short" else 1)


def test_answers_to_a_local_server_do_without_urllib3(start_server, monkeypatch):
    send, urls = _transport.send, []
    monkeypatch.setattr(_transport, "send", lambda *request: urls.append(request[2]) or send(*request))
    assert cutplane.minimize(cb2, START, url=start_server().url).success
    assert urls
    assert not any("/answers" in url for url in urls)


def test_the_reply_to_an_interrupted_answer_is_not_taken_for_the_next(start_server):
    server = start_server()
    session = cutplane.Session(START, url=server.url)
    session.tell(request := session.ask(), cb2(request.x))
    request = session.ask()
    server.process.send_signal(signal.SIGSTOP)
    os.waitpid(server.process.pid, os.WUNTRACED)
    before = signal.signal(signal.SIGUSR1, signal.default_int_handler)
    threading.Timer(0.5, signal.pthread_kill, (threading.get_ident(), signal.SIGUSR1)).start()
    try:
        with pytest.raises(KeyboardInterrupt):
            session.tell(request, cb2(request.x))
    finally:
        signal.signal(signal.SIGUSR1, before)
        server.process.send_signal(signal.SIGCONT)
    session.tell(request, cb2(request.x))
    session.tell(request := session.ask(), cb2(request.x))
    assert session.calls == 3


def test_a_lost_reply_makes_no_second_session_and_strands_no_lease(proxy):
    proxy.fate = lambda route, count: count == 1 and "lost"
    session = cutplane.Session(np.zeros(3), components=len(SITES), max_calls=1, url=proxy.url)
    assert [each["id"] for each in proxy.server.call("GET", "")["sessions"]] == [session.id]
    assert session.work(distance_to_site, count=2, lease=3600) == len(SITES)


def test_an_upload_may_outlast_the_timeout_for_connecting(proxy, monkeypatch):
    monkeypatch.setattr("cutplane._transport.CONNECT_SECONDS", 0.1)
    proxy.delay = 0.5
    # More than the sockets' buffers hold.
    x0 = np.ones(200_000)
    session = cutplane.Session(
        x0, warm_start=[(x0 * k, (k, x0 / len(x0))) for k in range(5)], url=proxy.url, retry_for=0
    )
    assert session.status == "waiting"


@pytest.fixture
def variables(monkeypatch):
    for name in ("http", "https", "all", "no"):
        monkeypatch.delenv(f"{name}_proxy", raising=False)
        monkeypatch.delenv(f"{name.upper()}_PROXY", raising=False)
    return monkeypatch.setenv


def test_a_remote_server_is_reached_through_the_proxy_and_a_local_one_is_not(proxy, variables):
    variables("HTTP_PROXY", f"me:p%40ss@{proxy.url}")
    assert cutplane.minimize(cb2, START).success
    assert not proxy.counts
    assert proxy_for("http://solver.invalid"), "or the next line would look the name up"
    assert cutplane.minimize(cb2, START, url="http://solver.invalid").success
    assert proxy.logins == {"Basic " + base64.b64encode(b"me:p@ss").decode()}


@pytest.mark.parametrize(
    ("url", "expected"),
    [
        ("http://solver.invalid", "for-all"),
        ("https://solver.invalid", "for-https"),
        ("http://a.inside.invalid:81", None),
        ("http://192.0.2.7", None),
        ("http://198.51.100.7", "for-all"),
        ("http://LOCALHOST:1", None),
        ("http://127.8.0.1:1", None),
        ("http://[::1]:1", None),
    ],
)
def test_the_choice_of_a_proxy(variables, url, expected):
    variables("ALL_PROXY", "for-all")
    variables("https_proxy", "for-https")
    variables("NO_PROXY", ".inside.invalid, 192.0.2.0/24")
    assert proxy_for(url) == expected
