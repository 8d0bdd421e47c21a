"""Lists what the code declares: commands, Python names, drivers, and the keys of files."""

import importlib
import inspect
import pkgutil
import re
from importlib.metadata import entry_points

import typer

import qcservice_drivers
from qcservice.cli import app
from qcservice.instruments import find_driver
from qcservice.lab.config.config import CalibrationsTable, LabFile, TypedInstrumentTable
from qcservice.uncertainty import Method

from .listing import parts

PACKAGES = (
    *(
        f"qcservice.{name}"
        for name in ("files", "uncertainty", "control", "studies", "instruments")
    ),
    "qcservice_simulators",
)
PROTOCOLS = ("__call__", "__enter__", "__exit__", "__getitem__", "__iter__", "__len__")


def commands(command=None, path="qcservice"):
    command = command or typer.main.get_command(app)
    owner, place = f"command {path}", 0
    yield f"{owner}: exists"
    for parameter in command.params:
        if parameter.param_type_name == "argument":
            names = [f"argument {(place := place + 1)}"]
            yield f"{owner}: {names[0]} is {parameter.name}"
        else:
            names = [*parameter.opts, *parameter.secondary_opts]
            values = 0 if parameter.is_flag else parameter.nargs
            yield from (f"{owner}: {name} takes {values}" for name in names)
        if parameter.required:
            yield f"{owner}: requires {names[0]}"
        if parameter.multiple or parameter.nargs == -1:
            yield f"{owner}: {names[0]} may be repeated"
        for choice in parts(parameter.type_descriptor.annotation):
            yield f"{owner}: {names[0]} may be {choice}"
    listed = getattr(command, "commands", {})
    if path in ("qcservice study bias", "qcservice study comparison"):
        yield f"{owner}: the case that needs no name is {next(iter(listed))}"
    for name, below in listed.items():
        yield from commands(below, f"{path} {name}")


def python():
    for package in PACKAGES:
        module = importlib.import_module(package)
        for name in module.__all__:
            yield from offered(f"python {package}.{name}", getattr(module, name))


def offered(owner, thing):
    yield f"{owner}: exists"
    if inspect.isclass(thing):
        yield from _class(owner, thing)
    elif inspect.isroutine(inspect.unwrap(thing)):
        yield from _arguments(owner, inspect.signature(thing).parameters.values())
    else:
        values = thing if isinstance(thing, tuple | list | dict) else parts(thing)
        yield from (f"{owner}: has the value {value!r}" for value in values)


def _arguments(owner, parameters):
    for place, parameter in enumerate(parameters, 1):
        name, kind = parameter.name, parameter.kind
        if kind is parameter.VAR_POSITIONAL:
            yield f"{owner}: takes any number of arguments from {place} on"
        elif kind is parameter.VAR_KEYWORD:
            yield f"{owner}: takes any keyword"
        else:
            if kind is parameter.POSITIONAL_OR_KEYWORD:
                yield f"{owner}: argument {place} is {name}"
            elif kind is parameter.POSITIONAL_ONLY:
                yield f"{owner}: takes argument {place}"
            if kind is not parameter.POSITIONAL_ONLY:
                yield f"{owner}: keyword {name}"
            if parameter.default is parameter.empty:
                yield f"{owner}: requires {name}"


def _class(owner, cls):
    """What it inherits from a library is the library's to keep."""
    own = [c for c in cls.__mro__ if c.__module__.startswith(("qcservice", cls.__module__))]
    public = {n for p in PACKAGES for n in importlib.import_module(p).__all__}
    for base in cls.__mro__[1:-1]:
        if base.__name__ in public or base.__module__ == "builtins":
            yield f"{owner}: is a {base.__name__}"
    if not issubclass(cls, Exception) or any("__init__" in vars(c) for c in own):
        yield from _arguments(owner, inspect.signature(cls).parameters.values())
    for name in getattr(cls, "__abstractmethods__", ()):
        yield f"{owner}: requires a subclass to write {name}"
    names = {name for c in own for name in (*vars(c), *inspect.get_annotations(c))}
    for c in own:
        if inspect.isfunction(
            init := vars(c).get("__init__")
        ) and "__dataclass_fields__" not in vars(c):
            names |= set(
                re.findall(r"\bself\.(\w+)(?=(?:, self\.\w+)*(?::.*)? = )", inspect.getsource(init))
            )
    for name in names - {"model_config", "model_post_init"}:
        if name.startswith("_") and name not in PROTOCOLS:
            continue
        member = inspect.getattr_static(cls, name, None)
        if inspect.isfunction(member) or isinstance(member, classmethod | staticmethod):
            parameters = list(inspect.signature(getattr(cls, name)).parameters.values())
            yield f"{owner}.{name}(): exists"
            if name not in PROTOCOLS:
                skipped = 1 if inspect.isfunction(member) else 0
                yield from _arguments(f"{owner}.{name}()", parameters[skipped:])
        else:
            yield f"{owner}: attribute {name}"


def drivers():
    for module in pkgutil.iter_modules(qcservice_drivers.__path__):
        if not module.name.startswith("_"):
            yield f"driver modules: qcservice_drivers.{module.name}"
    for point in entry_points(group="qcservice.drivers"):
        if point.module.startswith("qcservice_drivers."):
            yield f"driver {point.name}: is {point.value}"
            yield from keys(f"driver {point.name} settings", find_driver(point.name).settings_type)


def files():
    yield from keys("file lab", LabFile)
    yield from keys("file lab.instruments", TypedInstrumentTable)
    yield from keys("file lab.instruments", CalibrationsTable)
    yield from keys("file method", Method)


def keys(owner, model):
    for name, field in model.model_fields.items():
        key = field.alias or name
        yield f"{owner}: key {key}"
        if field.is_required():
            yield f"{owner}: requires {key}"
        for part in parts(field.annotation):
            if isinstance(part, type):
                yield from keys(f"{owner}.{key}", part)
            else:
                yield f"{owner}: key {key} may be {part!r}"
