"""The factory settings and register maps of known devices, written as in lab.toml."""

from typing import Any

from qcservice.instruments import Message

Table = dict[str, Any]


def _vaisala(address: int, unit: str) -> Table:
    return {"address": address, "type": "float32", "order": "CDAB", "unit": unit}


def _siemens(address: int, unit: str) -> Table:
    return {"address": address, "type": "float32", "order": "ABCD", "unit": unit}


_VAISALA = {"baudrate": 19200, "stopbits": 2, "device": 240}
_SIEMENS = {"baudrate": 19200, "parity": "even", "device": 1}
_HUMIDITY = {
    "humidity": _vaisala(0x0000, "%RH"),
    "temperature": _vaisala(0x0002, "°C"),
    "dewpoint": _vaisala(0x0008, "°C"),  # the frost point below 0 °C
}

PROFILES: dict[str, Table] = {
    "vaisala-hmp": {**_VAISALA, "channels": _HUMIDITY},
    "vaisala-tmp1": {**_VAISALA, "channels": {"temperature": _HUMIDITY["temperature"]}},
    "vaisala-hmp110": {
        **_VAISALA,
        "channels": _HUMIDITY,
        "status": {"address": 0x0200, "good": 1},
        "test": {"address": 0x1F01, "type": "float32", "order": "CDAB", "value": "-123.45"},
    },
    "vaisala-indigo500": {**_VAISALA, "channels": {"pressure": _vaisala(0x002A, "hPa")}},
    "sitrans-fc": {
        **_SIEMENS,
        "channels": {
            "density": _siemens(3004, "kg/m³"),
            "temperature": _siemens(3010, "°C"),
            "mass_flow": _siemens(3000, "kg/s"),
        },
    },
    "sitrans-mass6000": {
        **_SIEMENS,
        "channels": {"density": _siemens(3004, "kg/m³"), "temperature": _siemens(3006, "°C")},
    },
}


def with_profile(table: Table) -> Table:
    """Return a device's settings, with those of its profile wherever the lab gives none."""
    name = table["profile"]
    if not isinstance(name, str) or name not in PROFILES:
        raise ValueError(
            Message(
                'there is no profile "{name}". There are: {names}.',
                name=name,
                names=", ".join(PROFILES),
            )
        )
    return _merged(PROFILES[name], table)


def _merged(usual: Table, own: Table) -> Table:
    merged = usual | own
    for key, value in own.items():
        if isinstance(usual.get(key), dict):
            if value is False:
                del merged[key]
            elif isinstance(value, dict):
                merged[key] = _merged(usual[key], value)
    return merged
