"""Reading lab.toml, and refusing it unless all of its parts fit together."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import reduce
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import Any

from qcservice.files import FileError, toml
from qcservice.files.text import read_text
from qcservice.instruments import find_driver
from qcservice.lab.config.bench_config import ONLY_BENCH, BenchTable, bench_of, this_bench
from qcservice.lab.config.config import LabFile, TypedInstrumentTable, local_zone
from qcservice.lab.model import Check, Instrument, Lab, WrittenCalibration
from qcservice.messages import Message
from qcservice.uncertainty.errors import nearest, suggest
from qcservice.uncertainty.units import UnitError, has_offset

from .binding import AnyInstrument, bind_check
from .calibrations import read_calibrations, refuse_strays
from .material_binding import bind_lots, read_register, refuse_double_use

_LOOPBACK = r"://(localhost|127\.)"
_USUAL_KEYS = ("driver", "unit", "calibrations")  # of an instrument


def load_lab(file: Path) -> Lab:
    return lab_from(toml.parse(read_text(file, toml.MAX_BYTES), file), file)


def lab_from(document: Mapping[str, Any], file: Path) -> Lab:
    config = toml.validate(LabFile, document, file)
    instruments: dict[str, AnyInstrument] = {}
    connected, calibrations = {}, {}
    for name, written in config.instruments.items():
        table, key = dict(written), f"instruments.{name}"
        listed = table.pop("calibrations", [])
        if table.keys() - TypedInstrumentTable.model_fields.keys():
            named = table.pop("bench", None)
            instrument = _connected(name, table, file, key)
            bench = bench_of(file, key, named, config.benches)
            instruments[name] = connected[name] = replace(instrument, bench=bench)
        else:
            instruments[name] = toml.validate(TypedInstrumentTable, table, file, key)
        calibrations[name] = read_calibrations(name, listed, connected.get(name), file)
    checks = {
        name: bind_check(file, name, table, instruments, calibrations, config.lab.simulated)
        for name, table in config.checks.items()
    }
    materials = read_register(config, document.get("materials", {}))
    checks = {name: bind_lots(file, check, materials) for name, check in checks.items()}
    benches = config.benches or {ONLY_BENCH: BenchTable()}
    checks = {n: _with_owner(c, connected, next(iter(benches)), file) for n, c in checks.items()}
    _check_ports(connected, file)
    _check_results(checks, connected, file)
    _check_links(checks, file)
    refuse_double_use(file, checks)
    _check_channels(checks, connected, calibrations, file)
    for place, route in enumerate(config.email.routes if config.email else (), 1):
        for name in set(route.checks or ()) - checks.keys():
            problem = Message(
                'there is no check "{name}". {mend}', name=name, mend=suggest(name, checks)
            )
            raise FileError(file, problem, f"email.routes[{place}].checks")
    if config.backup and config.backup.bench:
        bench_of(file, "backup", config.backup.bench, config.benches)
    database = config.lab.database
    if len(benches) > 1 and "://" not in database:
        problem = Message("must be a postgresql:// URL, because the lab has several benches.")
        raise FileError(file, problem, "lab.database")
    return Lab(
        file=file,
        name=config.lab.name,
        timezone=config.lab.timezone or local_zone(),
        language=config.lab.language,
        database=database if "://" in database else file.parent.absolute() / database,
        simulated=config.lab.simulated,
        web=config.web,
        email=config.email,
        heartbeat_url=config.lab.heartbeat_url,
        instruments=connected,
        calibrations=calibrations,
        calibration_notice=config.lab.calibration_notice,
        checks=checks,
        materials=materials,
        benches=benches,
        bench=this_bench(file, config.benches),
        backup=config.backup,
    )


def _connected(name: str, table: Mapping[str, Any], file: Path, key: str) -> Instrument:
    settings = dict(table)
    driver_name = settings.pop("driver", None)
    driver_key = f"{key}.driver"
    if not isinstance(driver_name, str):
        for word in settings.keys() - {"port", "unit"}:
            if nearest(word, _USUAL_KEYS):
                mend = suggest(word, _USUAL_KEYS)
                raise FileError(
                    file, Message("is not a known key. {mend}", mend=mend), f"{key}.{word}"
                )
        raise FileError(
            file, Message('is missing. Add it, such as driver = "mt-sics".'), driver_key
        )
    try:
        driver = find_driver(driver_name)
    except LookupError as error:
        raise FileError(file, str(error), driver_key) from None
    valid = toml.validate(driver.settings_type, settings, file, key)
    try:
        driver.check_settings(valid)
    except ValueError as error:
        raise FileError(file, str(error), key) from None
    return Instrument(name, driver_name, driver, valid)


def _with_owner(check: Check, connected: Mapping[str, Instrument], first: str, file: Path) -> Check:
    owners = sorted({connected[name].bench for name in check.instruments if name in connected})
    if len(owners) > 1:
        problem = Message(
            "has instruments of several benches: {names}. It can have only one.",
            names=", ".join(owners),
        )
        raise FileError(file, problem, f"checks.{check.name}")
    return replace(check, bench=owners[0] if owners else first)


def _check_ports(connected: Mapping[str, Instrument], file: Path) -> None:
    """Refuse two instruments on one port, unless it is a line on which each has an address."""
    first: dict[str, Instrument] = {}
    for name, instrument in connected.items():
        is_local = "://" not in instrument.line or re.search(_LOOPBACK, instrument.line)
        other = first.setdefault(
            f"{instrument.bench if is_local else ''} {instrument.line}", instrument
        )
        if other is not instrument and not (
            other.driver.shares_line and instrument.driver.shares_line
        ):
            raise FileError(
                file,
                Message(
                    "is the port of {other} too. Give each its own, or make them one instrument.",
                    other=other.name,
                ),
                f"instruments.{name}.port",
            )


def _check_results(
    checks: Mapping[str, Check], connected: Mapping[str, Instrument], file: Path
) -> None:
    """Refuse a schedule that would take the determination for which another check waits."""
    awaited = {s.instrument: c.name for c in checks.values() for s in c.steps if s.waits}
    for check in (check for check in checks.values() if check.config.schedule):
        for name in check.instruments:
            if name in awaited and connected[name].gives_results:
                problem = Message(
                    "a schedule cannot read {name}, whose results {check} waits for.",
                    name=name,
                    check=awaited[name],
                )
                raise FileError(file, problem, f"checks.{check.name}.trigger")


def _check_links(checks: Mapping[str, Check], file: Path) -> None:
    """Refuse an input from another check if that is unknown, has a wrong unit, or is circular."""
    needs: dict[str, list[str]] = {name: [] for name in checks}
    for check in checks.values():
        for name, binding in check.config.inputs.items():
            if binding.check is None:
                continue
            key = f"checks.{check.name}.inputs.{name}.check"
            if binding.check not in checks:
                mend = suggest(binding.check, checks)
                raise FileError(
                    file,
                    Message('there is no check "{name}". {mend}', name=binding.check, mend=mend),
                    key,
                )
            unit, target = checks[binding.check].method.unit, check.method.inputs[name].unit
            try:
                if has_offset(unit, target):  # 0.5 K may be a temperature, or a difference of two
                    raise UnitError(
                        Message(
                            '"{unit}" and "{target}" have different zeros.',
                            unit=unit,
                            target=target,
                        )
                    )
            except UnitError as error:
                raise FileError(
                    file, Message("{error} Mend the unit of one method.", error=error), key
                ) from None
            needs[check.name].append(binding.check)
    try:
        TopologicalSorter(needs).prepare()
    except CycleError as error:
        circle = error.args[1][::-1]
        chain = reduce(
            lambda check, other: Message("{check} needs {other}", check=check, other=other), circle
        )
        raise FileError(
            file,
            Message("could never have a first result: {chain}.", chain=chain),
            f"checks.{circle[0]}",
        ) from None


def _check_channels(
    checks: Mapping[str, Check],
    connected: Mapping[str, Instrument],
    calibrations: Mapping[str, Sequence[WrittenCalibration]],
    file: Path,
) -> None:
    steps = [step for check in checks.values() for step in check.steps]
    for name, listed in calibrations.items():
        read = [c for step in steps if step.instrument == name for c in step.channels.values()]
        if read and not (name in connected and connected[name].channels):
            refuse_strays(listed, list(dict.fromkeys(read)), file)
