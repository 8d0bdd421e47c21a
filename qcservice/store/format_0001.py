"""Tells qcservice's own words from people's in the rows of format 0001, which kept only English.

Those rows are sealed and never rewritten, so this is done whenever one is read. It is frozen.
"""

import re
from collections.abc import Mapping
from typing import Any

from qcservice.messages import OldMessage, join

_NOT_PEOPLE = "qcservice", "the lab file"  # not shown
# The columns whose text may be a person's, each with the column that names the author.
_AUTHORS = {
    ("audit", "reason"): "person",
    ("bench_runs", "end_reason"): "ended_by",
    ("limits", "reason"): "set_by",
    ("notes", "text"): "person",
    ("periods", "reason"): "started_by",
    ("verdicts", "reason"): "person",
}
# What stood in for a person's reason, or was added to it.
_IN_A_REASON = re.compile(
    r"(?:^|; )(baseline of \d+ results .*|σ of the lot before)$"
    r"|^(from the command line|restored from a backup|a new lot|earlier results"
    r"|the same limits, started afresh after alert \d+|result \d+ was (?:excluded|included again))$"
)
_FACTS = "state", "status", "role", "password"

# The names that a budget gave to sources, and its words for where a value came from.
_SOURCE = re.compile(
    r"(.+: )?(\d[\d.]* mL [a-z -]+, class [AB]|expansion of (water|the liquid), ±\S+ °C"
    r"|atomic weight of [A-Z][a-z]?|(repeatability|reproducibility) limit)"
    r"|scatter of \d+ (observations|replicates)|resolution, for a scatter of zero|.+, result \d+"
    r"|(level|slope) of the line|the standards' own uncertainty(, with the centre)?"
)
_OUR_KINDS = "replicates", "line", "chart", "lot"
_ORIGIN = re.compile(
    r".+, (calibrated \d{4}-\d\d-\d\d.*|result \d+|lot .+)|stored line .+, no\. \d+ of .+"
)
_STATEMENT = re.compile(r".* \(the budget gives no uncertainty\)")


def with_messages(table: str, column: str, row: Mapping[Any, Any]) -> Any:
    """Return the value of a column, with an `OldMessage` for each text that qcservice wrote."""
    value = row[column]
    if (table, column) in _AUTHORS:
        author = row[_AUTHORS[table, column]]
        return OldMessage(value) if author is None or author in _NOT_PEOPLE else _reason(value)
    match column:
        case "budget":
            return value if row["import_id"] else _budget(value)
        case "doubts":
            return [OldMessage(doubt) for doubt in value]
        case "before" | "after":
            ours = (*_FACTS, "note") if row["person"] in _NOT_PEOPLE else _FACTS
            return _marked(value, *ours)
    return OldMessage(value)


def _reason(text: str) -> str:
    if not (ours := _IN_A_REASON.search(text)):
        return text
    words = [_reason(text[: ours.start()]), OldMessage(ours[1] or ours[2])]
    return whole if (whole := join("; ", words)) == text else text


def _budget(budget: Mapping[str, Any]) -> dict[str, Any]:
    def component(part: Mapping[str, Any]) -> dict[str, Any]:
        is_ours = part["kind"] in _OUR_KINDS or _SOURCE.fullmatch(part["source"])
        return _marked(part, "source") if is_ours else dict(part)

    def quantity(part: Mapping[str, Any]) -> dict[str, Any]:
        if "." in part["name"]:  # the level or the slope of a calibration line
            return _marked(part, "description", "origin")
        return _marked(part, "origin") if _ORIGIN.fullmatch(part["origin"]) else dict(part)

    return {
        **(_marked(budget, "text") if _STATEMENT.fullmatch(budget["text"]) else budget),
        "notes": [OldMessage(note) for note in budget["notes"]],
        "components": list(map(component, budget["components"])),
        "quantities": list(map(quantity, budget["quantities"])),
    }


def _marked(values: Mapping[str, Any], *keys: str) -> dict[str, Any]:
    return {**values, **{key: OldMessage(values[key]) for key in keys if values.get(key)}}
