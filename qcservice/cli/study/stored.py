"""A check's control results as the data of a study."""

from datetime import UTC, datetime
from pathlib import Path

from qcservice.lab.model import Lab
from qcservice.lab.setup.loading import load_lab
from qcservice.messages import Message, join
from qcservice.store import results, summaries
from qcservice.store.results import Result
from qcservice.store.store import Store

from ..common import UsageError
from ..supervision import moment
from .values import Data, Stored

MAX_RESULTS = 20_000
MAX_NAMED = 30  # excluded results
_EVER = datetime(1, 1, 2, tzinfo=UTC), datetime(9999, 1, 1, tzinfo=UTC)
_DATES = {"day": "%Y-%m-%d", "month": "%Y-%m"}
_GROUPS = {"run": Message("run"), "day": Message("day"), "month": Message("month")}


def load_stored(stored: Stored, group: str | None) -> Data:
    """Return a check's control results, one by one or grouped by run, day or month."""
    if group not in (None, *_GROUPS):
        raise UsageError(f"--group {group}: with --check, give run, day or month.")
    lab = load_lab(stored.config)
    check = lab.check(stored.check or "")
    found, excluded = _select(lab, check.name, stored)
    materials = _materials(found, stored.mix_lots)
    groups: dict[str, list[float]] = {}
    for result in found:
        local, budget = result.time.astimezone(lab.timezone), result.budget
        label = local.strftime(_DATES[group]) if group in _DATES else str(result.id)
        values = budget.replicates if group == "run" else ()
        groups.setdefault(label, []).extend(values or [budget.value])
    times, ids = [result.time for result in found], [result.id for result in found]
    grouping = _GROUPS[group] if group else None
    facts: dict[str, str] = {
        Message("Laboratory"): lab.name,
        Message("Check"): check.title,
        Message("Material"): join("; ", materials),
        Message("Control results"): f"{len(found)} (#{min(ids)} – #{max(ids)})",
        Message("Measured"): f"{lab.local(min(times))} – {lab.local(max(times))}",
        Message("Grouped by"): grouping or "",
    }
    notes: list[str] = []
    if len(materials) > 1:
        notes.append(Message("Several lots are mixed, so their differences count as scatter."))
    if excluded:  # an assessor must see that the scatter is of what was kept
        named = [f"#{number}" for number in reversed(excluded[:MAX_NAMED])]
        more = ["…"] if len(excluded) > MAX_NAMED else []
        listed = ", ".join(more + named)
        notes.append(Message("Excluded results are left out: {results}.", results=listed))
    if any(result.simulated for result in found):
        notes.append(Message("These results come from simulated instruments."))
    if any(result.imported for result in found):
        notes.append(Message("Some or all of these results were imported from a file."))
    if group != "run" and any(len(result.budget.replicates) > 1 for result in found):
        notes.append(
            Message("Each value is the mean of a run's replicates, and not a single value.")
        )
    facts = {name: text for name, text in facts.items() if text}
    unit, points = found[0].budget.unit, list(groups.values())
    return Data(
        check.title, unit, points, list(groups), grouping, facts, tuple(notes), tuple(found)
    )


def _select(lab: Lab, check: str, stored: Stored) -> tuple[list[Result], list[int]]:
    """Return the chosen results, and the ids of the excluded ones of that time, latest first."""
    start = moment(lab, "--from", stored.start) if stored.start else None
    end = moment(lab, "--to", stored.end, end=True) if stored.end else None
    if isinstance(lab.database, Path) and not lab.database.exists():
        raise UsageError(f"there are no results: the database {lab.database} does not exist.")
    count = min(stored.last or MAX_RESULTS + 1, MAX_RESULTS + 1)
    with Store(lab.database) as store, store.read() as db:
        found = results.in_time(db, check, count, start, end)
        since = min(result.time for result in found) if len(found) == count else start
        stretch = summaries.Stretch(check, since or _EVER[0], end or _EVER[1])
        excluded = summaries.last_ids(db, stretch, "excluded", MAX_NAMED + 1)
    if not found:
        when = " between --from and --to" if start or end else ""
        raise UsageError(f"{check} has no control results{when}.")
    if len(found) > MAX_RESULTS:
        raise UsageError(
            f"a study takes at most {MAX_RESULTS} results. Choose with --from, --to or --last."
        )
    return found, excluded


def _materials(found: list[Result], mix_lots: bool) -> list[str]:
    """Return the results' materials with their lots. Refuse results that must not be mixed."""
    for what, kinds in (
        ("in different units", [result.budget.unit for result in found]),
        ("partly simulated", [str(result.simulated) for result in found]),
    ):
        if len(set(kinds)) > 1:
            raise UsageError(f"the results are {what}. {_narrow(kinds)}.")
    lots = [result.period.material if result.period else "" for result in found]
    names = list(dict.fromkeys(lots))
    if len(names) > 1 and not mix_lots:
        listed = "; ".join(name or "no lot named" for name in names)
        raise UsageError(
            f"the results are of several lots ({listed}). {_narrow(lots)}, or add --mix-lots."
        )
    return names


def _narrow(kinds: list[str]) -> str:
    """Return advice on how to choose only the results that are like the latest one."""
    alike = next(n for n, kind in enumerate(reversed(kinds)) if kind != kinds[-1])
    return f"Choose with --from and --to, take the latest with --last {alike}"
