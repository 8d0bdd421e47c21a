"""Where the values come from. Each source counts up, and notes all that it has sent."""

import http.client
import json
import time
import urllib.error
import urllib.request
from typing import NamedTuple

from qcservice_simulators import MtSics, TcpPort

EXCURSION = 20_000_000  # added to a count, it is beyond 3σ also in the mean of three
CHART = 'chart = { center = 0, sigma = 1e6, severity = { we4 = "off" } }'
CHECKS = {  # of each bench: the trigger, and the replicates
    "single": ('{ every = "0.25 s" }', 1),
    "triple": ('{ every = "0.7 s" }', 3),
    "cron": ('{ cron = "* * * * * *" }', 1),
    "printed": ('"instrument"', 1),
}
KEY_PAUSE = 0.8  # seconds; much faster would be taken for continuous output


class Sent(NamedTuple):
    value: int
    time: float
    connected_at: float  # this tells the connections apart


class Balance(MtSics):
    """It has the name of its check, and is its own quantity."""

    def __init__(self, bench, kind, random):
        super().__init__(self, capacity=1e9, decimals=1)
        self.bench, self.kind, self.name = bench, kind, f"{bench}-{kind}"
        self.replicates, self.is_printed = CHECKS[kind][1], kind == "printed"
        self.sent, self.connected_at = [], None
        self.is_plugged = self.strays = True
        self.strays_next = False
        self._random = random

    def take(self):
        strays = self.strays and (self._random.random() < 0.02 or self.strays_next)
        self.strays_next = False
        value = len(self.sent) + 1 + strays * EXCURSION
        self.sent.append(Sent(value, time.monotonic(), self.connected_at))
        return value

    def unasked(self):
        if self.is_printed and self.connected_at:
            last = max(self.connected_at, self.sent[-1].time if self.sent else 0)
            if time.monotonic() - last > KEY_PAUSE:
                self.press_print()
        return super().unasked()

    def plugged_in(self):
        return self.is_plugged

    def tables(self, port, names_bench):
        return f"""
            [instruments.{self.name}]
            {f'bench = "{self.bench}"' if names_bench else ""}
            driver = "mt-sics"
            port = "{port}"
            [checks.{self.name}]
            method = "methods/plain.toml"
            trigger = {CHECKS[self.kind][0]}
            replicates = {self.replicates}
            inputs.x.instrument = "{self.name}"
            {CHART}
        """


class NotingPort(TcpPort):
    def _talk(self, client):
        self.device.connected_at = time.monotonic()
        try:
            super()._talk(client)
        finally:
            self.device.connected_at = None


class Lims:
    """Posts results to the API, each again and again until it has an answer."""

    name = "posted"
    tables = f'[checks.posted]\nmethod = "methods/plain.toml"\ninputs.x = {{}}\n{CHART}\n'

    def __init__(self):
        self.token = None
        self.accepted = 0  # all values up to this one
        self.refusals = []

    def post(self, address):
        value = self.accepted + 1
        request = urllib.request.Request(
            f"{address}/api/v1/checks/{self.name}/results",
            json.dumps({"replicates": [{"x": value}]}).encode(),
            {
                "Authorization": f"Bearer {self.token}",
                "Content-Type": "application/json",
                "Idempotency-Key": str(value),
            },
        )
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            with opener.open(request, timeout=60):
                self.accepted = value
        except urllib.error.HTTPError as error:
            if error.code != 503:
                self.refusals.append(f"{value} got the status {error.code}")
            error.close()
        except (OSError, http.client.HTTPException):
            pass
