"""The short run: one round of every fault. Then its checker is shown spoilt copies of the end."""

import copy

import pytest

# Their rounds have a kill while the database is gone, and one while the disk is full.
SEEDS = {"sqlite": 277, "postgresql": 3327}


@pytest.mark.slow
@pytest.mark.timeout(900)  # it waits on conditions, and a busy computer takes its time
def test_nothing_is_lost_or_doubled(libfaketime, database, tmp_path):
    from tests.faults.checker import Judgement
    from tests.faults.harness import Trial  # it needs Linux

    url = database.split('"')[1] if database else None
    trial = Trial(tmp_path, libfaketime, SEEDS["postgresql" if url else "sqlite"], url, say=print)
    try:
        judgement = Judgement(trial.run())
    finally:
        print(trial.output())
    print(judgement)
    assert judgement.problems == []
    for figure in (
        *("Kills during an outage: database", "Kills during an outage: disk"),
        *("Entries seen in a spool", "Mails that the server hung up on", "Stored excursions"),
    ):
        assert judgement.figures[figure], f"the plan is too mild: {figure}"

    def broken(spoil):
        stored = copy.deepcopy(trial.stored)
        spoil(stored)
        return Judgement(trial, stored).broken

    rows = [row for row in trial.stored["readings"].values() if row["instrument"] == "wet-single"]
    assert broken(lambda s: s["readings"].update({0: rows[0] | {"id": 0}})) == {
        "no value is stored twice"
    }
    assert broken(lambda s: s["readings"].pop(rows[0]["id"])) >= {
        "what was committed stays",
        "only what is under way at a kill is lost",
    }
    assert "what was spooled is stored" in broken(lambda s: s["results"].clear())
    assert "each excursion has one signal and alert" in broken(lambda s: s["signals"].clear())
    first = next(row for row in trial.stored["results"].values() if row["check_name"] != "posted")
    late = {"position": "2999-01-01 00:00:00"}
    assert "results are in order" in broken(lambda s: s["results"][first["id"]].update(late))
    arrived = list(zip(trial.mail.times, trial.mail.messages, strict=True))
    assert Judgement(trial, messages=[]).broken == {"each alert is mailed"}
    again = [(arrived[-1][0] + hours * 3600, arrived[-1][1]) for hours in (1, 2)]
    assert Judgement(trial, messages=arrived + again).broken == {
        "a mail comes twice only after a break"
    }
