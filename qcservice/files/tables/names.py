"""The names of columns: in any case, with a unit after them, or in Chinese."""

import re
from collections.abc import Iterable, Mapping
from functools import reduce

from qcservice.files.numbers import narrow
from qcservice.messages import Message

_MEASURED = "(测[定量试]|检[测验]|分析|实测|质控)"
_ALIASES = {
    "x": "(标准(溶液)?|质量)?浓度|标准值|含量|加入量|加标量",
    "y": "(仪器)?(信号|响应)值?|吸光度|峰面积|峰高|(信号)?强度",
    "u_x": "(x|浓度|标准值) ?的?标准不确定度",
    "u_y": "(y|信号|响应值?|吸光度|峰面积) ?的?标准不确定度",
    "value": f"values?|results?|{_MEASURED}?(结果|数?值)|读数",
    "date": f"date|{_MEASURED}?日期",
    "time": f"time|date[ _/]?time|timestamp|{_MEASURED}?(日期)?时间|时刻",
    "group": "组|组别|组号|分组",
    "lab": "laboratory|实验室(代码|编号|名称)?",
}  # not shown
_UNIT = re.compile(r" ?(\(.*\)|\[.*\]|/.*)$")


def name_key(name: str) -> str:
    """Return a name in the form in which names are compared: narrow, small and evenly spaced."""
    return " ".join(narrow(name).casefold().split())


def matches(name: str, names: Mapping[int, str]) -> list[int]:
    """Return the places of the columns that match the name best: exactly, or else more loosely."""
    key, keys = name_key(name), {place: name_key(own) for place, own in names.items()}
    # The unit of an uncertainty may be %, and then it is not the column that was asked for.
    bare = {
        place: own if re.match("u($|_)", key) else _UNIT.sub("", own[:200])
        for place, own in keys.items()
    }
    alias = _ALIASES.get(key)
    return (
        [place for place in names if names[place] == name]
        or [place for place in names if keys[place] == key]
        or [place for place in names if bare[place] == key]
        or [place for place in names if alias and re.fullmatch(alias, bare[place])]
    )


def numbered(name: str) -> int | None:
    """Return the place of the column that a name such as "column3" means, or else None."""
    found = re.fullmatch(r"column ?([1-9][0-9]{0,2})", name_key(name))
    return int(found[1]) - 1 if found else None


def all_of(names: Iterable[str]) -> str:
    """Return the names in quotes, with "and" between them."""
    quoted: Iterable[str] = (Message('"{name}"', name=name) for name in names)
    return reduce(lambda one, other: Message("{one} and {other}", one=one, other=other), quoted)
