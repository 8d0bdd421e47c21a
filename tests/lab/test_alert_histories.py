"""Random histories of results, exclusions, responses and restarts, against the rules of mail.

Only the 3σ rule is on, so that `Expected` can tell a failure from the value alone.
"""

import random
from datetime import timedelta

import pytest

from qcservice.lab.daemon.watchdog import Watchdog
from qcservice.lab.model import LabError
from qcservice.lab.review import responses
from qcservice.store import alerts
from tests.support.labs import enter, typed_check
from tests.support.mail import MailServer
from tests.support.monitoring import START, exclude, unsent

OFF = ", ".join(f'{rule} = "off"' for rule in ("we2", "we3", "we4", "spread"))
LAB = MailServer().table(more='remind = "300 d"') + typed_check(
    f"chart = {{ center = 10, sigma = 0.1, severity = {{ {OFF} }} }}"
)
HOUR = timedelta(hours=1)


class Expected:
    """The rules of docs/alerts.md, as plainly as they can be written."""

    def __init__(self):
        self.results = {}  # by id: its distance in σ, unless it is excluded
        self.mailed = []  # the ids of results
        self.episode = None  # the one that goes on
        self.episodes = []

    def result(self, id, distance, now):
        last = [0, *self.results.values()][-1]
        self.results[id], episode = distance, self.episode
        if distance <= 3:
            if episode:
                episode["quiet"] += 1
                self.episode = episode if episode["quiet"] < 8 else None
        elif episode is None:
            self.episode = {"quiet": 0, "failures": [id], "closed": False}
            self.episodes.append(self.episode)
            self._mail(self.episode, id, now)
        else:
            episode["quiet"] = 0
            episode["failures"].append(id)
            if last > 3 and not episode["waits"]:
                if distance >= 10 * max(last, episode["distance"]):
                    self._mail(episode, id, now)
            else:
                episode["waits"] = True
                if episode["explained"] or distance >= 2 * episode["distance"]:
                    self._mail(episode, id, now)

    def exclusion(self, id):
        del self.results[id]
        if self.episode:
            self.episode["explained"] = True

    def response(self, episode, closes):
        episode.update(explained=True, waits=False, closed=closes)
        if closes and episode is self.episode:
            self.episode = None

    def time_passes(self, now):
        for episode in reversed(self.episodes):
            if episode["waits"] and (episode["explained"] or now - episode["time"] >= HOUR):
                episode["waits"] = False
                later = [i for i in episode["failures"] if i > episode["id"] and i in self.results]
                if later:
                    self._mail(episode, later[-1], now)

    def _mail(self, episode, id, now):
        episode.update(id=id, distance=self.results[id], time=now, explained=False, waits=False)
        self.mailed.append(id)


def page_of(store, number):
    with store.read() as db:
        return responses.mark(db, alerts.get(db, number))


def answer(lab, store, number, seen, closes, now):
    """Returns whether the response was taken."""
    kind = "closed" if closes else "acknowledged"
    response = alerts.Response(kind, now, "Li", f"a cause of {now}", "an action")
    try:
        with store.write() as db:
            responses.respond_as_seen(db, lab, alerts.get(db, number), response, seen, 0)
    except LabError:
        return False
    return True


@pytest.mark.parametrize(
    "seed", [0, 1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 16))]
)
def test_each_failure_is_heard_and_none_twice(open_lab, seed):
    dice, expected, now, pages = random.Random(seed), Expected(), START, {}
    lab, store = open_lab(LAB)
    for step in range(150):
        now += timedelta(minutes=dice.choice([1, 1, 1, 5, 20, 70]))
        event = dice.choices(
            ["result", "exclusion", "page", "response", "restart"], [20, 1, 3, 3, 1]
        )[0]
        unclosed = [n for n, episode in enumerate(expected.episodes, 1) if not episode["closed"]]
        if event == "result":
            distance = dice.choices([0.5, 2.9, 3.5, 5, 7.5, 40], [12, 3, 2, 2, 1, 0.3])[0]
            value = round(10 + dice.choice([-0.1, 0.1]) * distance, 3)
            (result,) = enter(lab, store, value, clock=lambda: now)  # noqa: B023
            expected.result(result.id, distance, now)
        elif event == "exclusion" and expected.results:
            expected.exclusion(id := dice.choice(list(expected.results)[-4:]))
            exclude(lab, store, id, time=now)
        elif event == "page" and unclosed:
            number = dice.choice(unclosed[-2:])
            pages[number] = page_of(store, number), len(expected.episodes[number - 1]["failures"])
        elif event == "response" and pages:
            (number, (seen, shown)), closes = pages.popitem(), dice.random() < 0.5
            episode = expected.episodes[number - 1]
            is_taken = answer(lab, store, number, seen, closes, now)
            assert not (is_taken and closes and shown < len(episode["failures"])), step
            if not is_taken:  # a page that is read again is always taken
                assert answer(lab, store, number, page_of(store, number), closes, now)
            expected.response(episode, closes)
        elif event == "restart":
            lab, store = open_lab(LAB)
        expected.time_passes(now)
        Watchdog(lab, store, now).look(now)
        assert sorted(mail.result_id for mail in unsent(store)) == sorted(expected.mailed), step
    assert len(expected.mailed) > len(expected.episodes) > 1
