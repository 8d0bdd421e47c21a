"""The commands `run` and `demo`."""

import os
from pathlib import Path
from typing import Annotated

import typer

from qcservice.language import Language

from .common import LAB_FILE, Config, Stop, UsageError, quoted


def run(config: Config = LAB_FILE) -> None:
    """Run the daemon: scheduled checks, alert mail and the pages."""
    stop = Stop()
    from importlib.metadata import version

    from qcservice.lab.setup.loading import load_lab

    from . import memory
    from .log_file import file_only, log_unread, logging_for

    memory.share_one_heap()
    try:
        lab = load_lab(config)  # before the slow imports, so that a mistake is named at once
    except Exception as error:
        log_unread(config, error)
        raise
    _log_to_stderr()
    with logging_for(lab):
        file_only.info("qcservice %s is starting, as process %d", version("qcservice"), os.getpid())
        from qcservice.web.server import serve

        with serve(lab) as (address, _, bench):
            memory.tune_the_collector()
            file_only.info("%s is running at %s", lab.name, address)
            print(f"{lab.name} is running at {address}")
            print("Press Ctrl-C to stop.")
            stop.wait(lambda: bench.stopping)  # another daemon may take the bench over
            file_only.info("stopping, on %s", stop.cause or "its own account")
        file_only.info("stopped")
    print("Stopped.")


def demo(
    folder: Annotated[
        Path | None,
        typer.Option("--dir", help="Keep the lab in this new or empty folder."),
    ] = None,
    port: Annotated[
        int | None,
        typer.Option(min=0, max=65_535, help="Of the pages. Default: 8750, or any if it is taken."),
    ] = None,
    language: Annotated[
        Language, typer.Option(help="Of the lab's names, its pages and its alert mail.")
    ] = "en",
) -> None:
    """Run a simulated lab, and watch a drift raise an alert."""
    stop = Stop()
    if folder is not None and folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise UsageError(f"{folder} is not an empty folder. Name a new one for --dir.")
    print("Starting the simulated instruments, and measuring some weeks of history...")
    from qcservice_simulators.demo.service import demo_lab

    _log_to_stderr()
    with demo_lab(folder, port, language) as (address, lab_file, passwords):
        print()
        print(f"The demo lab is running at {address}")
        if language != "en":  # a browser's own language comes before the lab's
            print(f"If your browser shows it in English, open {address}/language/{language}")
        print("In a moment the bath thermometer starts to drift.")
        print(f"The alert mail will arrive at {address}/mailbox")
        print("To measure or change anything there, sign in (name, password):")
        for name, password in passwords.items():
            print(f"  {name:<11} {password}")
        print("Or take a run in another terminal:")
        print(f"  qcservice measure check-weight --config {quoted(lab_file)}")
        print("Press Ctrl-C to stop.\n")
        stop.wait()
    print("Stopped.")


def _log_to_stderr() -> None:
    import logging

    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", datefmt="%Y-%m-%d %H:%M:%S")
    for package in ("qcservice", "qcservice_simulators"):
        logging.getLogger(package).setLevel(logging.INFO)
