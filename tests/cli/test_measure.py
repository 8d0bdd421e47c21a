import os
import signal
import subprocess

import pytest

from qcservice.lab.daemon import daemon
from qcservice.lab.daemon_lock import claim
from qcservice.store import results, runs
from qcservice_simulators import MtSics, Quantity, TitrinoPlus
from tests.support.devices import needs_posix
from tests.support.labs import typed_check
from tests.support.mail import MailServer
from tests.support.processes import ENVIRONMENT, INSTALLED, Process


@pytest.fixture
def weighing(open_lab, plug):
    def weighing(*weights, prompt=', prompt = "Load the pan"', **more):
        check = typed_check(**more).replace("{}", f'{{ instrument = "b"{prompt} }}')
        port = plug(MtSics(Quantity(*weights)))
        return open_lab(f'[instruments.b]\ndriver = "mt-sics"\nport = "{port}"\n{check}')

    return weighing


def test_it_prompts_reads_and_gives_the_verdict(command, weighing):
    lab, _ = weighing(10.5)
    done = command("measure", "c", "--config", lab.file, typed="\n")
    assert done.status == 0
    assert "Load the pan. Press Enter to read b." in done.err
    assert "x = 10.5000 g" in done.err
    assert "(10.50 ± 0.10) g, k = 2\nThe check is out of control." in done.out


def test_a_sample_as_json(command, weighing):
    lab, _ = weighing(55)
    result = command(
        "measure", "c", "--config", lab.file, "--sample", "A-1", "--json", typed="\n"
    ).json
    assert (result["value"], result["kind"], result["sample"]) == (55, "sample", "A-1")


@pytest.mark.parametrize("sample", ["", " ", "a\nb"])
def test_an_unusable_sample_id_never_becomes_a_control_result(command, weighing, sample):
    lab, _ = weighing(55)
    assert command("measure", "c", "--config", lab.file, "--sample", sample, typed="\n").status == 2


def test_at_a_terminal_a_failed_reading_can_be_tried_again(command, weighing):
    lab, _ = weighing(500, 10)
    done = command("measure", "c", "--config", lab.file, typed="\n\n", terminal=True)
    assert (done.status, "overloaded" in done.err, "(10.00 ±" in done.out) == (0, True, True)


def test_in_a_script_a_failed_reading_ends_the_run(command, weighing):
    lab, _ = weighing(500, 10)
    done = command("measure", "c", "--config", lab.file, typed="\n\n")
    assert (done.status, done.out, "overloaded" in done.err) == (1, "", True)


def test_a_prompt_must_be_answered_but_a_plain_reading_needs_no_input(command, weighing):
    assert command("measure", "c", "--config", weighing(10)[0].file).status == 1
    assert command("measure", "c", "--config", weighing(10, prompt="")[0].file).status == 0


def test_a_mistyped_value_is_asked_for_again(command, open_lab):
    lab, _ = open_lab(typed_check())
    done = command("measure", "c", "--config", lab.file, typed="1O\n\n10,1\n", terminal=True)
    assert ("Not taken" in done.err, "(10.10 ±" in done.out) == (True, True)


def test_giving_up_keeps_the_readings_and_makes_no_result(command, open_lab):
    lab, store = open_lab(typed_check("replicates = 2"))
    assert command("measure", "c", "--config", lab.file, typed="10\nq\n").status == 1
    with store.read() as db:
        assert list(results.every(db, "c")) == []
        assert (runs.get(db, 1).state, len(runs.inputs(db, 1))) == ("interrupted", 1)


def test_without_a_daemon_it_sends_the_mail_or_says_that_it_waits(command, open_lab):
    server = MailServer()
    lab, _ = open_lab(server.table() + typed_check())
    done = command("measure", "c", "--config", lab.file, typed="11\n")
    assert (done.status, "Alert mail waits" in done.err) == (0, True)
    with server:
        assert "waits" not in command("measure", "c", "--config", lab.file, typed="11\n").err
    assert len(server.messages) == 1


def test_an_unknown_check_suggests_the_nearest(command, open_lab):
    lab, _ = open_lab(typed_check(name="weight"))
    done = command("measure", "wieght", "--config", lab.file)
    assert (done.status, 'Did you mean "weight"?' in done.err) == (2, True)


def test_a_value_typed_where_the_instrument_is_read_is_not_dropped_in_silence(command, weighing):
    lab, _ = weighing(10)
    done = command("measure", "c", "--config", lab.file, typed="10.2\n")
    assert (done.status, '"10.2" was not taken' in done.err) == (1, True)
    done = command("measure", "c", "--config", lab.file, typed="10.2\n\n", terminal=True)
    assert ('"10.2" was not taken' in done.err, "(10.00 ±" in done.out) == (True, True)


@pytest.mark.slow
@needs_posix
def test_enter_pressed_twice_takes_one_reading_and_a_closed_terminal_ends_the_run(weighing, stack):
    lab, store = weighing(10, more="replicates = 2")
    keyboard, terminal = (stack.enter_context(os.fdopen(end, "r+b", 0)) for end in os.openpty())
    with Process("measure", "c", "--config", lab.file, stdin=terminal) as measure:
        measure.expect("Press Enter")
        keyboard.write(b"\n\n")
        measure.expect("Replicate 2 of 2\n.*Press Enter")
        keyboard.write(b"still here\n")
        measure.expect("was not taken")
        assert measure.stop(signal.SIGHUP) == 1
    with store.read() as db:
        assert (runs.get(db, 1).state, len(runs.inputs(db, 1))) == ("interrupted", 1)


def test_a_titrators_old_result_is_noted_unless_a_person_confirms_it(command, open_lab, plug):
    port = plug(TitrinoPlus(Quantity(10)))
    lab, _ = open_lab(
        f'[instruments.t]\ndriver = "titrino-plus"\nport = "{port}"\nchannels.EP1.unit = "g"\n'
        + typed_check().replace("{}", '{ instrument = "t" }')
    )
    arguments = "measure", "c", "--config", lab.file, "--json"
    assert command(*arguments).json["notes"] == []
    assert "the same digits as last time" in command(*arguments).json["notes"][0]
    assert command(*arguments, typed="\n\n", terminal=True).json["notes"] == []


@pytest.mark.parametrize(
    "edited",
    [
        typed_check("chart = { center = 10, sigma = 0.2 }"),
        typed_check() + MailServer().table(),
        'database = "other.db"\n' + typed_check(),
    ],
)
def test_it_refuses_a_check_that_the_daemon_knows_otherwise(command, open_lab, edited):
    lab, store = open_lab(typed_check())
    with claim(lab), daemon.running(lab, store, ""):
        open_lab(typed_check() + 'title = "Only the title"')
        assert command("measure", "c", "--config", lab.file, typed="10\n").status == 0
        open_lab(edited)
        done = command("measure", "c", "--config", lab.file, typed="10\n")
    assert (done.status, "Restart the daemon" in done.err) == (1, True)


@pytest.mark.slow
def test_the_mail_goes_out_though_nobody_reads_the_output(open_lab):
    with MailServer() as server:
        lab, _ = open_lab(server.table() + typed_check())
        with subprocess.Popen(
            [INSTALLED, "measure", "c", "--config", lab.file],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=ENVIRONMENT,
        ) as measure:
            measure.stdout.close()
            measure.stdin.write(b"11\n")
    assert len(server.messages) == 1


def test_a_value_too_large_to_chart_is_refused_plainly(command, open_lab):
    lab, _ = open_lab(typed_check())
    done = command("measure", "c", "--config", lab.file, typed="1e60\n")
    assert (done.status, "The readings are kept" in done.err) == (1, True)
