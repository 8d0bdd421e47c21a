"""Binding a check of lab.toml to its method and instruments."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from qcservice.files import FileError
from qcservice.files.methods import read_method
from qcservice.lab.config.config import CheckTable, InputTable, TypedInstrumentTable
from qcservice.lab.model import Check, Instrument, Step, WrittenCalibration
from qcservice.messages import Message, join
from qcservice.uncertainty import Method, units
from qcservice.uncertainty.errors import suggest

from .calibrations import of_channel

AnyInstrument = Instrument | TypedInstrumentTable

_TYPED_IN_TRIGGERED = Message(
    'is typed, which an instrument\'s trigger cannot do. Use trigger = "operator".'
)
_TYPED_IN_SCHEDULED = Message('is typed, which a schedule cannot do. Use trigger = "operator".')


def bind_check(
    file: Path,
    name: str,
    table: CheckTable,
    instruments: Mapping[str, AnyInstrument],
    calibrations: Mapping[str, Sequence[WrittenCalibration]],
    simulated: bool,
) -> Check:
    path = file.parent / table.method
    if not path.is_file():
        raise FileError(
            file,
            Message(
                "there is no file {path}. Give its path from the folder of {file}.",
                path=path,
                file=file.name,
            ),
            f"checks.{name}.method",
        )
    method, text = read_method(path)
    steps: list[Step] = []
    calibrated = {}
    for input_name, binding in table.inputs.items():
        try:
            _require_open(method, input_name)
            if binding.check is not None or binding.material:
                continue
            step = _step(method, input_name, binding, instruments)
            if table.trigger and step.typed_unit is not None:
                raise _Misfit(_TYPED_IN_TRIGGERED if table.by_instrument else _TYPED_IN_SCHEDULED)
            if table.by_instrument:
                step = _waiting(step, binding, instruments[step.instrument or ""], first=not steps)
            own = calibrations.get(step.instrument or "", ())
            if own and own[0].channel and step.typed_unit is not None and not binding.channel:
                raise _Misfit(
                    Message("is missing. The instrument's calibrations have channels."), "channel"
                )
            if own := of_channel(own, step.channels[input_name]):
                calibrated[input_name] = own
            for calibration in own:
                mend = Message("Mend the unit of the calibration, or of the input.")
                _require_unit(calibration.table.unit, method, input_name, mend)
        except _Misfit as error:
            key = f"checks.{name}.inputs.{input_name}{error.key}"
            raise FileError(file, str(error), key) from None
        _join(steps, step)
    try:
        _require_complete(table, method, path.name, steps)
    except _Misfit as error:
        raise FileError(file, str(error), f"checks.{name}{error.key}") from None
    require_decisions(name, table, table.replicates, method, path)
    return Check(name, table, method, text, tuple(steps), calibrated, simulated)


class _Misfit(Exception):
    def __init__(self, problem: str, key: str = "") -> None:
        super().__init__(problem)
        self.key = f".{key}" if key else ""


def _require_complete(table: CheckTable, method: Method, file: str, steps: list[Step]) -> None:
    if not steps:
        raise _Misfit(Message("needs one that is read or typed."), "inputs")
    for name, quantity in method.inputs.items():
        if name not in table.inputs and quantity.default is None:
            raise _Misfit(
                Message("is missing. Add it, or give the input a value in {file}.", file=file),
                f"inputs.{name}",
            )
    if table.precision and not (table.precision.sigma0 or table.precision.r):
        limits = [s for _, s, _ in method.placed_sources() if s.kind == "repeatability_limit"]
        if len(limits) != 1 or method.chart_source:
            raise _Misfit(
                Message(
                    "needs sigma0 or r, unless {file} has one repeatability_limit and takes no "
                    "precision from the chart.",
                    file=file,
                ),
                "precision",
            )
    if method.chart_source and table.chart_type is None:
        raise _Misfit(
            Message("is missing, and {file} takes its precision from the chart.", file=file),
            "chart",
        )
    for name in table.lines.keys() - method.lines.keys():
        raise _Misfit(
            Message("is not a line of the method. {mend}", mend=suggest(name, method.lines)),
            f"lines.{name}",
        )
    for name, standards in method.lines.items():
        if name not in table.lines and standards.line is None:
            raise _Misfit(
                Message("is missing. Add it, or give the line points in {file}.", file=file),
                f"lines.{name}",
            )


def require_decisions(
    check: str, table: CheckTable, replicates: int, method: Method, path: Path
) -> None:
    """Refuse a source that lacks `random` or `stand_in` where the check needs it.

    A guess would either count an uncertainty twice or lose it.
    """
    for key, source, _ in method.placed_sources():
        if replicates > 1 and source.is_scatter and source.random is None:
            raise FileError(
                path,
                Message(
                    "is missing, and the check {check} has replicates. Write true if each "
                    "replicate has this error anew (repeatability), or false if they all have "
                    "the same.",
                    check=check,
                ),
                f"{key}.random",
            )
    for name, binding in table.inputs.items():
        for place, source in enumerate(method.inputs[name].sources, 1):
            if (origin := binding.check or binding.material) and source.stand_in is None:
                problem = Message(
                    "is missing, and the check {check} takes {name} from {origin}.",
                    check=check,
                    name=name,
                    origin=origin,
                )
                mend = (
                    Message(
                        "Write true if that result's budget replaces this source, or false if it "
                        "adds to it."
                    )
                    if binding.check
                    else Message(
                        "Write true if the lot's uncertainty replaces this source, or false if "
                        "it adds to it."
                    )
                )
                key = f"inputs.{name}.sources[{place}].stand_in"
                raise FileError(path, join(" ", [problem, mend]), key)


def _require_unit(unit: str, method: Method, name: str, mend: str) -> None:
    try:
        units.step(unit, method.inputs[name].unit)
    except units.UnitError as error:
        raise _Misfit(join(" ", [error, mend])) from None


def _require_open(method: Method, name: str) -> None:
    if name not in method.inputs:
        raise _Misfit(
            Message("is not an input of the method. {mend}", mend=suggest(name, method.inputs))
        )
    if key := method.inputs[name].fixed_by:
        raise _Misfit(Message("has {key} in the method. Give it a source there instead.", key=key))


def _step(
    method: Method, name: str, binding: InputTable, instruments: Mapping[str, AnyInstrument]
) -> Step:
    if binding.instrument is not None and binding.instrument not in instruments:
        raise _Misfit(
            Message(
                'there is no instrument "{name}". {mend}',
                name=binding.instrument,
                mend=suggest(binding.instrument, instruments),
            ),
            "instrument",
        )
    instrument = instruments.get(binding.instrument or "", TypedInstrumentTable())
    if binding.start and not (isinstance(instrument, Instrument) and instrument.driver.can_start()):
        raise _Misfit(Message("this instrument has no determination to start. Remove it."), "start")

    target = method.inputs[name].unit
    unit: str | None
    if isinstance(instrument, Instrument):
        try:
            channel, unit = instrument.channel(binding.channel)
        except LookupError as error:
            raise _Misfit(str(error), "channel") from None
        step = Step(binding.instrument, {name: channel}, binding.prompt, binding.start)
    else:
        unit = target if instrument.unit is None else instrument.unit
        channels = {name: binding.channel or name}
        step = Step(binding.instrument, channels, binding.prompt, typed_unit=unit)
    mend = Message("Mend the unit of the instrument, or of the input.")
    _require_unit(target if unit is None else unit, method, name, mend)
    return step


def _waiting(step: Step, binding: InputTable, instrument: AnyInstrument, first: bool) -> Step:
    """Return a step of a run that an instrument starts. It waits if its instrument can send."""
    assert isinstance(instrument, Instrument), "a typed step was refused"
    waits = instrument.driver.can_listen() and not (binding.start or binding.ask)
    if first and not waits:
        raise _Misfit(
            Message(
                "must come from an instrument that sends by itself, without start or ask, since "
                "it starts the run."
            )
        )
    if binding.within and not waits:
        raise _Misfit(
            Message(
                "must come from an instrument that sends by itself, without start or ask, since "
                "it has within."
            )
        )
    return replace(step, waits=waits)


def _join(steps: list[Step], step: Step) -> None:
    """Add a step. Different channels of one instrument are read together, as one determination."""
    (channel,) = step.channels.values()
    # Only the instrument's latest step can take it, or it would be read out of turn.
    for place in reversed(range(len(steps))):
        other = steps[place]
        if other.instrument != step.instrument:
            continue
        taken = {name.casefold() for name in other.channels.values()}
        if (
            step.typed_unit is None
            and channel.casefold() not in taken
            and (step.prompt == other.prompt or None in (step.prompt, other.prompt))
        ):
            steps[place] = replace(
                other,
                channels={**other.channels, **step.channels},
                prompt=other.prompt or step.prompt,
                start=other.start or step.start,
                waits=other.waits and step.waits,
            )
            return
        break
    steps.append(step)
