"""An operator's run in the terminal."""

import logging
import signal
import sys
from contextlib import suppress

from qcservice.clock import utc_now
from qcservice.control.precision import describe_precision
from qcservice.instruments import InstrumentError
from qcservice.lab.bench.relay_client import RelayReader
from qcservice.lab.daemon_lock import daemon_is_running
from qcservice.lab.ingest.queue import waiting_in
from qcservice.lab.mail.outbox import Outbox
from qcservice.lab.model import Check, Lab, LabError, Step
from qcservice.lab.review import export
from qcservice.lab.review.status import check_status
from qcservice.lab.runs.run import Reader, Run
from qcservice.lab.wording import ADVICE, describe_signal
from qcservice.messages import Message, join
from qcservice.store import mails
from qcservice.store.imported import Imported
from qcservice.store.readings import StoredReading
from qcservice.store.results import Result
from qcservice.store.store import Store
from qcservice.uncertainty.wording import describe_conformity

from .common import print_json, tell
from .terminal import Quit, ask, forget_keys, has_typed


def lead_run(lab: Lab, store: Store, run: Run, sample: str | None) -> Result:
    """Lead the operator through the steps of a run, and return its stored result."""
    check = run.check
    lab.require_here(check.instruments)
    for ending in ("SIGTERM", "SIGHUP"):  # the second is a closed terminal, and not on Windows
        if hasattr(signal, ending):
            signal.signal(getattr(signal, ending), signal.default_int_handler)
    subject = f"sample {sample}" if sample else check.material or "control"
    tell(f"{check.title}: {subject}. Type q to give up.")
    if not daemon_is_running(lab) and waiting_in(lab.spool_file):
        tell("Take care: earlier results still wait in the spool. Start the daemon.")
    reader, count = RelayReader(lab, store), run.replicates
    this_run = Message("a run of {check} in a terminal", check=check.name)
    try:
        with reader.reserved(lab.hands_on(check), this_run), run:
            for replicate, step in run.steps():
                if count > 1 and step is check.steps[0]:
                    tell(f"Replicate {replicate} of {count}")
                if step.typed_unit is None:
                    taken = _heard(lab, run, replicate, step, reader) or _read(
                        run, replicate, step, reader
                    )
                else:
                    taken = _enter(run, replicate, step)
                for name, reading in taken.items():
                    tell(f"  {name} = {reading.digits} {reading.unit}")
                if run.repeated:
                    tell("  Take care: this is the same as last time, and may be the old result.")
                    if sys.stdin.isatty():
                        _await_enter("Press Enter if it is a new one, or type q. ")
                        run.confirm_new()
            return run.finish()
    except (Quit, KeyboardInterrupt):
        raise LabError("the run was given up, with no result. Its readings are kept.") from None


def report(lab: Lab, store: Store, check: Check, result: Result, as_json: bool) -> None:
    """Print a result with its verdict and signals, or as JSON."""
    if as_json:
        print_json(export.document(lab, result))
        return
    state = result.verdict.state
    print(f"Result {result.id}: {result.budget.text}")
    if not isinstance(result.budget, Imported) and (
        conformity := describe_conformity(result.budget)
    ):
        print(conformity)
    print(f"The check is {'showing a warning' if state == 'warning' else state}.")
    for fired in result.verdict.signals:
        print(f"  {describe_signal(result, fired)} (rule {fired.rule})")
    if (test := result.verdict.precision) and test.passed:
        print(describe_precision(test, result.budget.unit))
    if state == "not judged":
        with store.read() as db:
            status = check_status(db, lab, check, utc_now())
        if status.limits and result.id in status.limits.baseline:
            print(f"The limits are set: {status.limits.reason}.\n{status.false_alarms}")
            print("".join(f"Warning: {doubt}\n" for doubt in status.limits.doubts), end="")
        elif status.why_no_limits:
            print(status.why_no_limits)
    for text in (*result.budget.notes, ADVICE.get(state)):
        if text:
            print(text)


def see_to_mail(lab: Lab, store: Store) -> None:
    """Send the mail in the outbox, unless a daemon is running, which would send it."""
    if lab.email and not daemon_is_running(lab):
        logging.getLogger(Outbox.__module__).addHandler(logging.NullHandler())  # told below
        Outbox(lab, lab.email, store, lab.web.address()).deliver(at_once=True)
        with store.read() as db:
            if waiting := mails.unsent(db):
                tell(f"Alert mail waits for the daemon. It was not sent: {waiting[-1].error}")


def _heard(
    lab: Lab, run: Run, replicate: int, step: Step, reader: Reader
) -> dict[str, StoredReading] | None:
    """Return the readings that the instrument sends, or None if the operator presses Enter."""
    name, channels = step.instrument or "", list(step.channels.values())
    has_print_key = lab.instruments[name].driver.listens_passively and name in lab.hands_on(
        run.check
    )
    act = f"Press Enter to {'start' if step.start else 'read'} {name}"
    if not (step.waits or (has_print_key and sys.stdin.isatty())):
        # Where no prompt asks the operator for anything, a script may run the check without input.
        _await_enter(f"{_label(run, step)}. {act}. ", optional=step.prompt is None)
        return None
    with suppress(InstrumentError):
        for _ in range(100 if has_print_key else 0):  # what was sent before the question
            if not reader.listen(name, channels):
                break
    forget_keys()
    tell(
        f"{_label(run, step)}. "
        + (
            f"Waiting for {name}. Enter takes what it holds now."
            if step.waits
            else f"{act}, or its print key."
        )
    )
    while not (sys.stdin.isatty() and has_typed()):
        try:
            if heard := reader.listen(name, channels):
                return run.take(replicate, step, heard)
        except InstrumentError as error:
            if not sys.stdin.isatty():
                raise
            tell(f"  No reading. {error}\n{act}, or type q.")
            break
    _await_enter("", forget=False)
    return None


def _read(run: Run, replicate: int, step: Step, reader: Reader) -> dict[str, StoredReading]:
    """Read the step's instrument and return its readings. At a terminal, offer to try again."""
    while True:
        try:
            return run.read(replicate, step, reader)
        except InstrumentError as error:
            if not sys.stdin.isatty():
                raise
            tell(f"  No reading. {error}")
        _await_enter("Press Enter to try again. ")


def _await_enter(question: str, optional: bool = False, forget: bool = True) -> None:
    """Wait for an empty line. With `forget`, keys that were typed ahead are dropped first."""
    if forget:
        forget_keys()
    # Whoever types a value here believes that it was taken.
    while text := ask(question, optional):
        problem = Message(
            '"{typed}" was not taken: this value comes from the instrument.', typed=text[:40]
        )
        if not sys.stdin.isatty():
            raise LabError(join(" ", [problem, Message("Send an empty line to read it.")]))
        tell(f"  {problem}")


def _enter(run: Run, replicate: int, step: Step) -> dict[str, StoredReading]:
    """Ask for a typed value until one is accepted, and return it as a stored reading."""
    unit = f" in {step.typed_unit}" if step.typed_unit else ""
    while True:
        if not (text := ask(f"{_label(run, step)}. Type the value{unit}: ")):
            continue
        try:
            return run.enter(replicate, step, text)
        except ValueError as error:
            if not sys.stdin.isatty():  # the next line is meant for the next question
                problem = Message("the typed value was refused: {problem}", problem=error)
                raise LabError(problem) from None
            tell(f"  Not taken: {error}")


def _label(run: Run, step: Step) -> str:
    inputs = run.check.method.inputs
    label = step.prompt or "; ".join(inputs[name].description or name for name in step.channels)
    return label.rstrip(".:。")
