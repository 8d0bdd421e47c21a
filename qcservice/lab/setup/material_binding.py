"""Reading the register of materials in lab.toml, and binding a check to its lots."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from qcservice.files import FileError
from qcservice.lab.config.config import InputTable, LabFile
from qcservice.lab.config.material_config import CalibrantTable
from qcservice.lab.lots import Lot, MaterialUse
from qcservice.lab.model import Check
from qcservice.uncertainty.errors import MethodError, suggest
from qcservice.uncertainty.units import UnitError, step

Register = Mapping[str, Mapping[str, Lot]]

_INDICATIVE = "{} has only an indicative value, which may not serve {} (JJF 1507 4.5.4). {}"


def read_register(config: LabFile, written: Mapping[str, Any]) -> Register:
    register: dict[str, dict[str, Lot]] = {}
    for material, table in config.materials.items():
        notice, lots = table.notice or config.lab.calibration_notice, written[material]["lots"]
        register[material] = {
            name: Lot(material, name, table.title, notice, lot, lots[name])
            for name, lot in table.lots.items()
        }
    return register


def bind_lots(file: Path, check: Check, register: Register) -> Check:
    try:
        uses = (*_control(check, register), *_calibrants(check, register))
    except MethodError as error:
        raise FileError(file, error.problem, f"checks.{check.name}.{error.key}") from None
    for lot in (use.lot for use in uses):
        if lot.table.life is not None and lot.table.opened is None:
            problem = f"is missing. The lot has a life after opening, and {check.name} uses it."
            raise FileError(file, problem, f"materials.{lot.material}.lots.{lot.name}.opened")
    config = check.config
    if config.chart.certified_center:
        chart = config.chart.model_copy(update={"center": uses[0].lot.value(check.method.unit)})
        config = config.model_copy(update={"chart": chart})
    return replace(check, config=config, lots=uses)


def refuse_double_use(file: Path, checks: Mapping[str, Check]) -> None:
    """JJF 1507 4.5.3: an error of the material would cancel, also by way of another check."""
    for check in (check for check in checks.values() if check.control):
        behind = [check.name]
        for name in behind:  # it grows as it is read
            linked = (one.check for one in checks[name].config.inputs.values())
            behind += [other for other in linked if other and other not in behind]
            for use in checks[name].lots:
                if use.role == "calibrant" and use.lot.material == check.config.material:
                    where = "this check" if name == check.name else f"{name}, which this one uses"
                    raise FileError(
                        file,
                        f"{use.lot.material} is a calibrant of {where}, so it cannot be the "
                        "control too (JJF 1507 4.5.3). Choose an independent material.",
                        f"checks.{check.name}.material",
                    )


def _control(check: Check, register: Register) -> Iterator[MaterialUse]:
    config = check.config
    certified = {
        "trueness": config.trueness,
        "chart.certified_center": config.chart.certified_center,
    }
    if config.lot is None and config.material not in register:
        own = {"sample_size": config.sample_size, "permitted_error": config.permitted_error}
        for key in (key for key, given in (certified | own).items() if given):
            raise MethodError("needs a material and a lot that stand in [materials].", key)
        return
    lot = _find(register, config.material, config.lot, "")
    for key in (key for key, given in certified.items() if given and not lot.table.certified):
        use = "for trueness" if key == "trueness" else "as a certified centre"
        raise MethodError(_INDICATIVE.format(lot.label, use, "Remove this key."), key)
    _require_unit(lot.table.unit, check.method.unit, "lot", "the lot, or of the method")
    size = _sample_size(check, lot, config.sample_size, "sample_size")
    yield MaterialUse(lot, "control", sample_size=size)


def _calibrants(check: Check, register: Register) -> Iterator[MaterialUse]:
    config = check.config
    named: tuple[tuple[str, str | None, InputTable | CalibrantTable], ...] = (
        *((f"inputs.{name}.", name, one) for name, one in config.inputs.items() if one.material),
        *((f"calibrants[{n}].", None, one) for n, one in enumerate(config.calibrants, 1)),
    )
    for key, name, table in named:
        lot = _find(register, table.material or "", table.lot, key)
        if not lot.table.certified:
            mend = "Use a certified lot."
            raise MethodError(_INDICATIVE.format(lot.label, "for calibration", mend), f"{key}lot")
        unit = check.method.inputs[name].unit if name else lot.table.unit
        _require_unit(lot.table.unit, unit, f"{key}lot", "the lot, or of the input")
        size = _sample_size(check, lot, table.sample_size, f"{key}sample_size")
        yield MaterialUse(lot, "calibrant", name, unit, size)


def _find(register: Register, material: str, lot: str | None, key: str) -> Lot:
    if material not in register:
        problem = f'there is no "{material}" in [materials]. {suggest(material, register)}'
        raise MethodError(problem, f"{key}material")
    lots = register[material]
    if lot is None:
        raise MethodError(f"is missing. Name the lot in use: {', '.join(lots)}.", f"{key}lot")
    if lot not in lots:
        raise MethodError(f'{material} has no lot "{lot}". {suggest(lot, lots)}', f"{key}lot")
    return lots[lot]


def _sample_size(
    check: Check, lot: Lot, names: tuple[str, ...] | None, key: str
) -> tuple[str, ...]:
    inputs = check.method.inputs
    for name in names or ():
        if name not in inputs:
            raise MethodError(f'"{name}" is not an input. {suggest(name, inputs)}', key)
        if lot.table.minimum_sample:
            whose = "the lot's minimum_sample, or of the input"
            _require_unit(lot.table.minimum_sample[1], inputs[name].unit, key, whose)
    if len({inputs[name].unit for name in names or ()}) > 1:
        raise MethodError("the two inputs must have the same unit.", key)
    return names or ()


def _require_unit(unit: str, target: str, key: str, whose: str) -> None:
    try:
        step(unit, target)
    except UnitError as error:
        raise MethodError(f"{error} Mend the unit of {whose}.", key) from None
