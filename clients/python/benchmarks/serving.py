"""Runs the server for a benchmark."""

import subprocess
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def serving(binary: str, store: str, url: str = "http://127.0.0.1:0") -> Iterator[tuple[str, int]]:
    """The server's URL and process id. At the end it is killed without notice."""
    command = [binary, "serve", "--listen", url.removeprefix("http://"), "--store", store]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
        try:
            assert server.stdout
            yield server.stdout.readline().split()[-1], server.pid
        finally:
            server.kill()
