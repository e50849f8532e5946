import http.client
import json
import threading
from dataclasses import dataclass

import pytest

from campaigns.bench.server import Server


@dataclass
class Answer:
    status: int
    headers: object
    content: bytes

    def __getitem__(self, key):
        return json.loads(self.content)[key]


class Bench:
    """A server of this test's own, and calls to it."""

    def __init__(self, folder):
        self.folder, self.server = folder, Server(folder, 0)
        self.address, self.port = self.server.address, self.server.port
        self.token = self.address.partition("token=")[2]
        self.thread = threading.Thread(target=lambda: self.server.run(browser=False), daemon=True)
        self.thread.start()

    def call(self, path, body=None, *, method=None, **headers):
        headers = {"Authorization": f"Bearer {self.token}"} | headers
        content = body if body is None or isinstance(body, bytes) else json.dumps(body)
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=120)
        try:
            method = method or ("GET" if body is None else "POST")
            connection.request(method, path, content, {k: v for k, v in headers.items() if v})
            response = connection.getresponse()
            return Answer(response.status, response.headers, response.read())
        finally:
            connection.close()


@pytest.fixture
def serve():
    started = []
    yield lambda folder: started.append(Bench(folder)) or started[-1]
    for each in started:
        each.server.stop()
        each.thread.join()
