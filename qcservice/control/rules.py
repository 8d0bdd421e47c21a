"""The rule sets, and which rules are in force with what severity."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Literal

from qcservice.messages import Message, join

from .limits import Tuning
from .patterns import Alternation, Hugging, Mixture, Pattern, Trend, Zone
from .series import ACCUMULATING, ChartError, ChartType, check_type, spread_kind

Severity = Literal["action", "warning"]
# Shown through `term`.
Setting = Literal["action", "warning", "off"]
RuleSet = Literal["western-electric", "nelson", "nordtest", "westgard", "shewhart-ewma"]

RULE_SETS: dict[str, dict[str, Severity]] = {  # each begins with its 3σ rule
    "western-electric": {"we1": "action", "we2": "action", "we3": "warning", "we4": "warning"},
    "nelson": {f"nelson{n}": "action" if n in (1, 5) else "warning" for n in range(1, 9)},
    "nordtest": {f"nordtest{n}": "action" if n <= 2 else "warning" for n in range(1, 5)},
    "westgard": {
        "1-3s": "action",
        "2-2s": "action",
        "R-4s": "action",
        "4-1s": "action",
        "10x": "action",
        "1-2s": "warning",
    },
    "shewhart-ewma": {"1-3s": "action", "ewma": "action"},
}
OVERLAY = Tuning(weight=0.15, width=3.0)  # of the EWMA that shewhart-ewma draws over a chart
PATTERNS: dict[str, Pattern] = {  # R-4s is not here: it looks within one run
    **dict.fromkeys(("we1", "nelson1", "nordtest1", "1-3s"), Zone(1, 1, sigmas=3)),
    **dict.fromkeys(("we2", "nelson5", "nordtest2"), Zone(2, 3, sigmas=2)),
    **dict.fromkeys(("we3", "nelson6"), Zone(4, 5, sigmas=1)),
    "we4": Zone(8, 8, sigmas=0),
    "nelson2": Zone(9, 9, sigmas=0),
    "nelson3": Trend(6),
    "nelson4": Alternation(14),
    "nelson7": Hugging(15),
    "nelson8": Mixture(8),
    "nordtest3": Trend(7),
    "nordtest4": Zone(10, 11, sigmas=0),
    "2-2s": Zone(2, 2, sigmas=2),
    "4-1s": Zone(4, 4, sigmas=1),
    "10x": Zone(10, 10, sigmas=0),
    "1-2s": Zone(1, 1, sigmas=2),
}
LONGEST_WINDOW = max(pattern.window for pattern in PATTERNS.values())


@dataclass(frozen=True)
class Signal:
    """A rule that has fired on a point."""

    chart: str  # "location", "spread" or "precision"
    point: int  # from 1
    rule: str
    severity: Severity


@dataclass(frozen=True, init=False)
class Rules:
    """A rule set, with some rules switched off or given another severity."""

    name: str
    severity: tuple[tuple[str, Setting], ...]  # pairs, so that rules can be a cache's key

    def __init__(
        self,
        name: str = "western-electric",
        severity: Mapping[str, Setting] | Iterable[tuple[str, Setting]] = (),
    ) -> None:
        if name not in RULE_SETS:
            problem = Message('there is no rule set "{name}".', name=name)
            raise ChartError(join(" ", [problem, _suggest(name, RULE_SETS)]))
        settings = dict(severity)
        for rule, setting in settings.items():
            if setting not in ("action", "warning", "off"):
                raise ChartError(
                    Message(
                        '{rule} must be action, warning or off, not "{setting}".',
                        rule=rule,
                        setting=setting,
                    )
                )
        object.__setattr__(self, "name", name)
        object.__setattr__(self, "severity", tuple(sorted(settings.items())))

    def check(self, type: ChartType) -> None:
        """Raise a ChartError for a setting that would have no effect on this type of chart."""
        check_type(type)
        known = self._defaults(type, 1)
        for rule, _ in self.severity:
            if rule not in known:
                problem = Message(
                    'the {type} chart with the {rule_set} rules has no rule "{rule}".',
                    type=type,
                    rule_set=self.name,
                    rule=rule,
                )
                raise ChartError(join(" ", [problem, _suggest(rule, known)]))

    def severity_of(self, rule: str, type: ChartType, size: int = 1) -> Severity | None:
        """Return the severity of a rule, or None if the rule is off.

        `size` matters only to the spread chart of an EWMA or a CUSUM.
        """
        return self.in_force(type, size).get(rule)

    def in_force(self, type: ChartType, size: int = 1) -> dict[str, Severity]:
        """Return the severity of each rule that is not off."""
        chosen = dict(self.severity)
        return {
            rule: setting
            for rule, default in self._defaults(type, size).items()
            if (setting := chosen.get(rule, default)) != "off"
        }

    def _defaults(self, type: ChartType, size: int) -> dict[str, Setting]:
        defaults: dict[str, Setting] = {**RULE_SETS[self.name]}
        if type in ACCUMULATING:
            defaults = {type: "action", next(iter(defaults)): "off"}
        # A moving range also fires on the good point after a spike, so it only warns.
        moving: Setting = "off" if self.name == "shewhart-ewma" else "warning"
        defaults["spread"] = moving if spread_kind(type, size) == "moving-range" else "action"
        defaults["chi-square"] = "warning"
        return defaults


def rules_for(rules: Rules | str, type: ChartType) -> Rules:
    """Return the rules, or the set of that name, once they are checked against the chart's type."""
    checked = Rules(rules) if isinstance(rules, str) else rules
    checked.check(type)
    return checked


def _suggest(word: str, known: Iterable[str]) -> str:
    names = {name.casefold(): name for name in known}
    nearest = get_close_matches(word.casefold(), names, n=1, cutoff=0.8)
    guess = Message('Did you mean "{name}"?', name=names[nearest[0]]) if nearest else ""
    return join(" ", [guess, Message("Choose from: {names}.", names=", ".join(names.values()))])
