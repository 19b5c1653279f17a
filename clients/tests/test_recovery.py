import socket
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import cutplane
import numpy as np
import pytest
import urllib3

from support import CB2_MINIMUM, Recorded, cb2, distance

START = [1, -0.1]


def unbroken_calls():
    oracle = Recorded(cb2)
    cutplane.minimize(oracle, START)
    return oracle.calls


def test_running_a_crashed_script_again_resumes_it(name):
    oracle = Recorded(cb2)
    with pytest.raises(ZeroDivisionError):
        cutplane.minimize(lambda x: oracle(x) if len(oracle.calls) < 5 else 1 / 0, START, name=name)
    for _ in range(2):
        assert cutplane.minimize(oracle, START, name=name).success
        assert oracle.calls == unbroken_calls()


def test_running_it_again_with_a_higher_limit_continues(name):
    oracle = Recorded(cb2)
    for limit in (3, 6, 6, 3):
        result = cutplane.minimize(oracle, START, name=name, max_calls=limit)
    assert (result.status, result.nfev) == ("call_limit", 6)
    assert cutplane.minimize(oracle, START, name=name, max_calls=99).success
    assert oracle.calls == unbroken_calls()


def test_a_name_is_never_resumed_with_another_problem(name):
    cutplane.Session(START, name=name)
    with pytest.raises(cutplane.RefusedError) as refusal:
        cutplane.minimize(cb2, [2, 2], name=name, max_calls=5)
    assert refusal.value.code == "name_taken"


def test_a_run_rides_out_a_killed_server(start_server):
    server = start_server()
    restart = threading.Timer(0.3, server.start)

    def killing(x):
        if len(oracle.calls) == 5:
            server.kill()
            restart.start()
        return cb2(x)

    oracle = Recorded(killing)
    assert cutplane.minimize(oracle, START, url=server.url).success
    restart.join()
    assert oracle.calls == unbroken_calls()


@pytest.fixture
def flaky_proxy(server):
    """Forwards every answer, but loses the reply to one in three and calls the next one a bad gateway."""

    class Proxy(BaseHTTPRequestHandler):
        answers = 0

        def forward(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            headers = {key: self.headers[key] for key in ("Accept", "Content-Type")}
            reply = urllib3.request(self.command, server.url + self.path, body=body, headers=headers)
            Proxy.answers += (is_answer := "/answers" in self.path)
            if is_answer and Proxy.answers % 3 == 2:
                self.send_error(502)
            elif not is_answer or Proxy.answers % 3 == 0:
                self.send_response(reply.status)
                self.send_header("Content-Type", reply.headers["Content-Type"])
                self.end_headers()
                self.wfile.write(reply.data)

        do_GET = do_POST = forward

    with HTTPServer(("127.0.0.1", 0), Proxy) as proxy:
        threading.Thread(target=proxy.serve_forever, args=(0.01,)).start()
        yield f"127.0.0.1:{proxy.server_port}/"
        proxy.shutdown()


def test_lost_replies_count_no_answer_twice(flaky_proxy):
    oracle = Recorded(cb2)
    result = cutplane.minimize(oracle, START, url=flaky_proxy, max_calls=5)
    assert (result.nfev, oracle.calls) == (5, unbroken_calls()[:5])


def test_an_absent_server_is_named_with_the_mend():
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(cutplane.UnavailableError, match=f"{url}.*cutplane serve"):
            cutplane.minimize(cb2, START, url=url, retry_for=0.2)


def test_tokens(guarded, monkeypatch):
    with pytest.raises(cutplane.RefusedError) as refusal:
        cutplane.Session(START, url=guarded.url)
    assert refusal.value.status == 401
    result = cutplane.minimize(cb2, START, url=guarded.url, token="first-owners-token\r\n")
    assert result.fun == pytest.approx(CB2_MINIMUM, abs=1e-5)
    monkeypatch.setenv("CUTPLANE_TOKEN", "second-owners-token")
    with pytest.raises(cutplane.RefusedError) as refusal:
        cutplane.Session.open(result.session, url=guarded.url)
    assert refusal.value.status == 404


def test_a_body_past_the_limit_is_refused_and_not_retried(start_server):
    server = start_server("--max-body", "64KiB")
    with pytest.raises(cutplane.RefusedError, match="max-body") as refusal:
        cutplane.minimize(distance, np.zeros(900_000), url=server.url)
    assert refusal.value.status == 413


@pytest.mark.parametrize("status", ["cancelled", "failed"])
def test_running_it_again_continues_after_a_cancel_or_a_failed_oracle(name, status, caplog):
    session = cutplane.Session(START, name=name)
    session.tell(request := session.ask(), cb2(request.x))
    session.cancel() if status == "cancelled" else session.solve(lambda x: cutplane.Failed("no licence"))
    assert session.status == status
    assert cutplane.minimize(cb2, START, name=name).fun == pytest.approx(CB2_MINIMUM, abs=1e-5)
    assert f"resuming {name!r}" in caplog.text
