"""Simulated labs through the real monitor and outbox: mails a year, and points until detection."""

import random
import statistics
import tempfile
from contextlib import contextmanager
from datetime import timedelta
from itertools import count
from pathlib import Path
from types import SimpleNamespace

from qcservice.clock import utc_now
from qcservice.control import given_limits
from qcservice.lab.charting import limits, proposed_limits
from qcservice.lab.daemon.watchdog import Watchdog
from qcservice.lab.mail.outbox import Outbox
from qcservice.lab.review import responses
from qcservice.lab.review.status import check_status
from qcservice.lab.setup.loading import load_lab
from qcservice.store import alerts, mails
from qcservice.store.audit import Change
from qcservice.store.store import Store
from tests.support.labs import typed_check, write_lab
from tests.support.mail import MailServer
from tests.support.simulated import room

from . import Figure
from .long_history import measure

DAY, MINUTE = timedelta(days=1), timedelta(minutes=1)
SIGMA = 0.05  # the u of the method, so that the budget is right


def run(labs=3, checks=30, days=365, room_minutes=30 * 1440, shifts=2000, false_alarms=300):
    years = [noise_lab(seed, checks, days) for seed in range(labs)]
    sent, digests = zip(*years, strict=True)
    detail = f"in each lab {list(sent)}, and besides those {list(digests)} digests"
    what = f"Alert mails in {days} days from {checks} daily checks of pure noise"
    yield Figure(what, statistics.mean(sent), 100, detail)
    share, heard = balances(checks, days)
    yield Figure("Good results of coarse balances that signal, in %", 100 * share, 2)
    yield Figure("Readings five digits off that are mailed, in %", 100 * heard, 100, at_least=True)
    what = f"Mails from a room with the default chart, in {room_minutes / 1440:g} days"
    yield Figure(what, logged("", room(room_minutes, seed=0)), 0)
    fridge = 'specification = { lower = 2, upper = 8, delay = "30 min" }'
    spikes = [8.4 if minute % 97 == 96 else 5 for minute in range(min(room_minutes, 1440))]
    yield Figure("Mails from a fridge with single readings outside", logged(fridge, spikes), 0)
    warm = spikes + [9] * 40 + [7.9, 8.1] * 100
    yield Figure("Mails when it then warms up, and flaps at its limit", logged(fridge, warm), 1)
    for rules in ("shewhart-ewma", "western-electric"):
        what = f"Points until a shift of 1σ is mailed, {rules}"
        yield _mean(what, run_lengths(rules, 1, shifts), 9.2 * 1.05)
    what = "Points until a false alarm is mailed, shewhart-ewma"
    yield _mean(what, run_lengths("shewhart-ewma", 0, false_alarms), 250 * 0.9, at_least=True)


def _mean(what, lengths, target, at_least=False):
    error = statistics.stdev(lengths) / len(lengths) ** 0.5
    detail = f"{len(lengths)} trials, standard error {error:.2g}"
    return Figure(what, statistics.mean(lengths), target, detail, at_least)


@contextmanager
def running(text, email=""):
    """A lab with a mail server. `tick` does what its daemon would at a time."""
    with tempfile.TemporaryDirectory() as folder, MailServer() as server:
        lab = load_lab(write_lab(Path(folder), server.table(more=email) + text))
        with Store(lab.database) as store:
            outbox, start = Outbox(lab, lab.email, store, ""), utc_now() - 800 * DAY

            def tick(now):
                Watchdog(lab, store, start).look(now)
                outbox.deliver(at_once=True)

            yield SimpleNamespace(lab=lab, store=store, server=server, start=start, tick=tick)


def noise_lab(seed, checks, days):
    """Returns its alert mails and its digests. People close each action, and take each proposal."""
    dice, text = random.Random(seed), "".join(typed_check("", f"c{n}") for n in range(checks))
    with running(text, 'warnings = "digest"') as site:
        for day in range(days):
            now = site.start + day * DAY
            for check in site.lab.checks.values():
                with site.store.write() as db:
                    measure(db, site.lab, check.name, dice.gauss(10, SIGMA), now)
                    _answer(db, site.lab, check, now + MINUTE)
                if alerts_wait(site):  # at once, or several would go as one summary
                    site.tick(now)
            site.tick(now + 23 * 60 * MINUTE)
        digests = sum("open alert" in message["Subject"] for message in site.server.messages)
        return len(site.server.envelopes) - digests, digests


def alerts_wait(site):
    with site.store.read() as db:
        return bool(mails.unsent(db))


def _answer(db, lab, check, now):
    for alert in alerts.unsettled(db, check.name):
        if alert.severity == "action":
            responses.respond(db, lab, alert, alerts.Response("closed", now, "Li", "none", "none"))
    if (advice := check_status(db, lab, check, now).advice) and advice.baseline:
        draft = proposed_limits.draft(db, check, proposed_limits.Choice(last=advice.baseline))
        limits.set_limits(db, check, draft.new, Change(now, "Wu", "as proposed"))


def balances(number, days):
    """Returns the share of good results that signal, and that of the failures which are mailed.

    Each has an s of a third of a digit, and its true value anywhere between two digits. Nobody
    closes an alert.
    """
    dice, signalled = random.Random(1), []
    with running("".join(typed_check("", f"c{n}") for n in range(number))) as site:
        heard = 0
        for name in site.lab.checks:
            true = 100 + dice.uniform(-0.00005, 0.00005)
            with site.store.write() as db:
                for day in range(days):
                    value, now = dice.gauss(true, 0.0001 / 3), site.start + day * DAY
                    if (verdict := measure(db, site.lab, name, value, now).verdict).limits:
                        signalled.append(bool(verdict.signals))
                off = measure(db, site.lab, name, 100.0005, site.start + days * DAY)
                heard += any(mail.result_id == off.id for mail in mails.unsent(db))
        return statistics.mean(signalled), heard / number


def logged(settings, values):
    """Returns the mails about a value that is read each minute."""
    with running(typed_check(settings)) as site:
        for first in range(0, len(values), 60):
            with site.store.write() as db:
                for minute, value in enumerate(values[first : first + 60], first):
                    measure(db, site.lab, "c", value, now := site.start + minute * MINUTE)
            site.tick(now)
        return len(site.server.envelopes)


def run_lengths(rules, shift, trials):
    """Returns for each trial the points from a chart's start to the first mail in the outbox.

    Western Electric's warnings count, and its moving ranges do not, as in the published figure.
    """
    settings = f'center = 10, sigma = {SIGMA}, rules = "{rules}", severity = {{ spread = "off" }}'
    dice, seconds, lengths = random.Random(2), count(), []
    with running(typed_check(f"chart = {{ {settings} }}")) as site:
        lab, check = site.lab, site.lab.check("c")
        for _ in range(trials):
            with site.store.write() as db:
                start = Change(site.start + timedelta(seconds=next(seconds)), "Wu", "a new trial")
                limits.set_limits(db, check, given_limits(10, SIGMA), start)
                for point in count(1):
                    now = site.start + timedelta(seconds=next(seconds))
                    result = measure(db, lab, "c", dice.gauss(10 + shift * SIGMA, SIGMA), now)
                    waiting = mails.unsent(db) if result.verdict.signals else []
                    if any(mail.result_id == result.id for mail in waiting):
                        lengths.append(point)
                        break
                for mail in waiting:  # drawing a chart for each would take an hour
                    mails.mark_sent(db, mail, [], now)
    return lengths
