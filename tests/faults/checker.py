"""Compares what was sent and seen during a trial with what is there at its end."""

import math
import re
from collections import Counter, defaultdict
from datetime import UTC, datetime
from itertools import pairwise
from statistics import fmean
from zoneinfo import ZoneInfo

from .plan import OUTAGES
from .sources import EXCURSION

# Seconds that a value may be under way, on a computer however busy. The figures give the longest.
IN_FLIGHT = 5
ZONE = ZoneInfo("Asia/Shanghai")  # of write_lab


class Judgement:
    """`problems` are pairs of a rule and a case. `stored` or `messages` replace the trial's."""

    def __init__(self, trial, stored=None, messages=None):
        self._trial, self._stored = trial, stored or trial.stored
        arrived = zip(trial.mail.times, trial.mail.messages, strict=True)
        self._messages = arrived if messages is None else messages
        self.problems, self.figures = [], Counter()
        self._index()
        self._faults()
        self._committed()
        self._spooled()
        self._results()
        for balance in trial.balances:
            self._sent(balance)
        self._posted()
        self._alerts()
        self._mail()
        self._daemons()

    @property
    def broken(self):
        return {rule for rule, _ in self.problems}

    def __str__(self):
        lines = [f"{name:<58}{number:>8g}" for name, number in self.figures.items()]
        lines += [f"BROKEN: {rule}: {case}" for rule, case in self.problems[:50]]
        return "\n".join([*lines, f"{'Broken rules':<58}{len(self.problems):>8}"])

    def _require(self, holds, rule, case):
        if not holds:
            self.problems.append((rule, case))

    def _index(self):
        """A value is known by its source, which has the name of its check, and its number."""
        values = {
            row["id"]: (row["instrument"] or self._trial.lims.name, float(row["digits"]))
            for row in self._stored["readings"].values()
        }
        self._readings, of_runs = Counter(values.values()), defaultdict(list)
        for row in self._stored["run_inputs"].values():
            if row["reading_id"] in values:
                of_runs[row["run_id"]].append(values[row["reading_id"]])
        self._inputs = {n: of_runs[row["run_id"]] for n, row in self._stored["results"].items()}
        self._used = Counter(value for values in self._inputs.values() for value in values)

    def _faults(self):
        figures, benches = self.figures, self._trial.benches.values()
        figures["Seconds of faults"] = round(self._trial.seconds)
        figures["Kills"] = sum(len(_kills(bench)) for bench in benches)
        figures["Clock steps"] = sum(len(bench.steps) for bench in benches)
        for kind in OUTAGES:
            figures[f"Outages: {kind}"] = sum(len(bench.outages[kind]) for bench in benches)
        for kind in ("database", "disk"):
            figures[f"Kills during an outage: {kind}"] = sum(
                _overlap(bench.outages[kind], kill, kill + 1e-6) > 0
                for bench in benches
                for kill in _kills(bench)
            )
        figures["Mails that the server hung up on"] = self._trial.mail.hang_ups
        for table in ("readings", "results", "alerts"):
            figures[f"Stored {table}"] = len(self._stored[table])

    def _committed(self):
        for table, rows in self._trial.witness.rows.items():
            self.figures["Rows seen committed during the run"] += len(rows)
            for number, row in rows.items():
                holds = self._stored[table].get(number) == row
                self._require(holds, "what was committed stays", f"{table} {number}")

    def _spooled(self):
        faults = Counter(
            (r["instrument"], _utc(r["time"])) for r in self._stored["faults"].values()
        )
        for entries in self._trial.witness.entries.values():
            self.figures["Entries seen in a spool"] += len(entries)
            for entry in entries.values():
                match entry:
                    case {"entry": "read", "instrument": name, "readings": [reading]}:
                        holds = (name, float(reading["digits"])) in self._readings
                    case {"entry": "ran", "state": "finished", "check": name, "inputs": inputs}:
                        holds = (name, float(inputs[0]["reading"]["digits"])) in self._used
                    case {"entry": "faulted", "instrument": name, "time": time}:
                        holds = faults[name, _utc(time)] == 1
                    case _:
                        continue  # it leaves no row of its own
                self._require(holds, "what was spooled is stored", entry)

    def _results(self):
        for value, count in [*self._readings.items(), *self._used.items()]:
            self._require(count == 1, "no value is stored twice", value)
        replicates = {balance.name: balance.replicates for balance in self._trial.balances}
        numbers = defaultdict(list)
        for row in sorted(self._stored["results"].values(), key=lambda row: _utc(row["position"])):
            name = row["check_name"]
            own = [value for source, value in self._inputs[row["id"]] if source == name]
            holds = len(own) == replicates.get(name, 1) and math.isclose(row["value"], fmean(own))
            self._require(holds, "a result is the mean of its readings", row["id"])
            numbers[name] += [value % EXCURSION for value in own]
        for name, listed in numbers.items():
            for first, second in pairwise(listed):
                self._require(first < second, "results are in order", (name, first, second))

    def _sent(self, balance):
        name, figures, connections = balance.name, self.figures, defaultdict(list)
        bench, known = self._trial.benches[balance.bench], {sent.value for sent in balance.sent}
        for source, value in self._readings:
            self._require(source != name or value in known, "no value is made up", (name, value))
        for sent in balance.sent:
            connections[sent.connected_at].append(sent)
        figures["Values sent by instruments"] += self._trial.judged[name]
        for label in _EXCUSES.values():
            figures[label] += 0
        for sent in balance.sent[: self._trial.judged[name]]:
            if (name, sent.value) in self._used:
                continue
            same = connections[sent.connected_at]
            life = next(
                one for one in reversed(bench.service.lives) if one.began < sent.connected_at
            )
            kept = [other.time for other in same if (name, other.value) in self._readings]
            later = sum(time > sent.time for time in kept)
            if (name, sent.value) in self._readings:
                # Its run must be the last on its connection. Only a kill can cut a whole one.
                holds = later < balance.replicates - (not life.killed_at)
                self._require(holds, "each whole run has its result", (name, sent.value))
                figures[_EXCUSES["cut"]] += holds
            elif excuse := self._excuse(balance, life, sent, later, is_first=later == len(kept)):
                figures[_EXCUSES[excuse]] += 1
            else:
                self._require(False, "only what is under way at a kill is lost", (name, sent))

    def _excuse(self, balance, life, sent, later, is_first):
        bench = self._trial.benches[balance.bench]
        if life.killed_at and not later:
            age, nowhere = life.killed_at - sent.time, bench.outages["disk"]
            if self._trial.url:  # a server's disk is another one
                nowhere = [
                    (max(full[0], away[0]), min(full[1], away[1]))
                    for full in nowhere
                    for away in bench.outages["database"]
                ]
            if (held := _overlap(nowhere, sent.time, life.killed_at)) and age - held < IN_FLIGHT:
                return "full"
            if age < IN_FLIGHT:
                self.figures[_EXCUSES["age"]] = max(self.figures[_EXCUSES["age"]], round(age, 2))
                return "kill"
        # The daemon discards what a port holds as it is opened, since that may be old.
        if balance.is_printed and is_first and sent.time - sent.connected_at < IN_FLIGHT:
            return "opening"
        return None

    def _posted(self):
        lims = self._trial.lims
        self.figures["Results accepted by the API"] = lims.accepted
        for value in range(1, lims.accepted + 1):
            self._require((lims.name, value) in self._used, "what the API accepts stays", value)
        for refusal in lims.refusals:
            self._require(False, "the API accepts or asks to wait", refusal)

    def _alerts(self):
        stored, actions = self._stored, defaultdict(list)
        for row in stored["signals"].values():
            if row["rule"] == "we1":
                actions[row["result_id"]].append(stored["alerts"].get(row["alert_id"]))
        for number, values in self._inputs.items():
            strays = any(value > EXCURSION for _, value in values)
            subjects = [alert and alert["subject"] for alert in actions[number]]
            expected = [stored["results"][number]["check_name"]] * strays
            self._require(subjects == expected, "each excursion has one signal and alert", number)
            self.figures["Stored excursions"] += strays
        mailed = {row["alert_id"] for row in stored["mails"].values()}
        for number in stored["alerts"]:
            self._require(number in mailed, "each alert is mailed", f"alert {number}")

    def _mail(self):
        trial, mails, arrivals = self._trial, self._stored["mails"], defaultdict(list)
        by_message_id = {row["message_id"]: number for number, row in mails.items()}
        for time, message in self._messages:
            message_id = message["Message-ID"].strip()
            if message["Subject"].startswith("Results are not being stored"):
                continue  # after five minutes without the database, and not from the outbox
            if summary := re.fullmatch(r"<summary\.(\d+)\.\d+\.(.*)", message_id):
                span = range(int(summary[1]), by_message_id[f"<{summary[2]}"] + 1)
                numbers = _listed(message, [mails[n] for n in span if n in mails], arrivals)
                self.figures["Messages that were summaries"] += 1
            else:
                numbers = [by_message_id.get(message_id)]
            self._require(None not in numbers, "no mail is made up", message["Subject"])
            for number in numbers:
                arrivals[number].append(time)
        benches = trial.benches.values()
        breaks = [(kill, kill + 1e-6) for bench in benches for kill in _kills(bench)]
        if trial.url:  # the other bench cannot know what this one has sent
            breaks += [outage for bench in benches for outage in bench.outages["database"]]
        self.figures["Mails that arrived twice"] = 0
        for number in mails:
            is_late = number > trial.last_mail  # it was written as the daemon was being stopped
            self._require(arrivals[number] or is_late, "each alert is mailed", f"mail {number}")
            self.figures["Mails that arrived"] += bool(arrivals[number])
            for first, second in pairwise(arrivals[number]):
                holds = _overlap(breaks, first - IN_FLIGHT, second)  # it may arrive after a kill
                self._require(holds, "a mail comes twice only after a break", f"mail {number}")
                self.figures["Mails that arrived twice"] += 1

    def _daemons(self):
        for bench in self._trial.benches.values():
            *earlier, last = bench.service.lives
            self._require(last.status == 0, "the daemon stops cleanly", last.output[-3:])
            for life in (life for life in earlier if not life.killed_at):
                is_full = _overlap(bench.outages["disk"], life.began, life.ended)
                holds = is_full and life.status == 1 and not life.address
                self._require(holds, "the daemon does not give up", life.output[-3:])
                self.figures["Starts that a full disk prevented"] += 1
        for line in re.findall(r".*\n.*(?:Traceback|fault in qcservice).*", self._trial.output()):
            self._require(False, "no traceback", line)
        verified = self._trial.verified
        self._require(verified.returncode == 0, "verify passes", verified.stdout + verified.stderr)


_EXCUSES = {
    "kill": "Values lost: under way at a kill",
    "age": "  the oldest of them, in seconds",
    "full": "Values lost: in memory at a kill, with the disk full",
    "opening": "Values lost: printed while the port was being opened",
    "cut": "Readings stored without a result, of runs cut short",
}


def _listed(summary, candidates, arrivals):
    """The mails that its lines name. Of two with the same time and subject, the missing one."""
    lines = summary.get_body(["plain"]).get_content().replace("\r", "").split("\n\n")[1]
    named = defaultdict(list)
    for mail in sorted(candidates, key=lambda mail: len(arrivals[mail["id"]])):
        time = _utc(mail["created_at"]).astimezone(ZONE)
        named[f"{time:%Y-%m-%d %H:%M:%S}  {mail['subject']}"].append(mail["id"])
    return [named[line].pop(0) if named[line] else None for line in lines.splitlines()]


def _kills(bench):
    return [life.killed_at for life in bench.service.lives if life.killed_at]


def _overlap(spans, began, ended):
    return sum(max(0, min(ended, last) - max(began, first)) for first, last in spans)


def _utc(time):
    return datetime.fromisoformat(str(time)).replace(tzinfo=UTC)
