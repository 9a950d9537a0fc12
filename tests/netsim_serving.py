"""The real `netsim son serve` on a loopback socket."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
from contextlib import closing, contextmanager
from http.client import HTTPConnection

import netsim

FILE = {"Content-Type": "application/octet-stream"}


class Served:
    def __init__(self, path, port):
        self.path, self.port, self.url = path, port, f"http://127.0.0.1:{port}"

    def call(self, method, target, body=None, headers=()):
        headers = dict(headers)
        if isinstance(body, dict):
            body, headers = json.dumps(body), {"Content-Type": "application/json"} | headers
        with closing(HTTPConnection("127.0.0.1", self.port, timeout=60)) as connection:
            connection.request(method, target, body, headers)
            response = connection.getresponse()
            is_json = response.getheader("Content-Type") == "application/json"
            return response.status, json.load(response) if is_json else response.read().decode()


@contextmanager
def serving(folder, **variables):
    path = netsim.Study.create(folder / "city.study").path
    shutil.copy(path, folder / "fresh")
    command = [sys.executable, "-m", "netsim", "son", "serve", path, "--port", "0", "--max-upload-mb", "1"]
    environment = {name: value for name, value in os.environ.items() if name != "NETSIM_TOKEN"} | variables
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, env=environment) as process:
        try:
            line = process.stderr.readline()
            address = re.search(r"http://127\.0\.0\.1:(\d+)/", line)
            assert address, line + process.stderr.read()
            yield Served(path, int(address[1]))
        finally:
            process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.communicate(timeout=60)[1]
    assert process.returncode == 0


def untouched(server):
    return server.path.read_bytes() == server.path.with_name("fresh").read_bytes()
