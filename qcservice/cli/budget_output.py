"""What the budget command puts out: text, JSON and the report."""

from dataclasses import asdict, dataclass
from pathlib import Path

from qcservice.uncertainty import Budget, Kragten, Method, MonteCarlo, wording

from .common import print_json, print_table, tell


@dataclass(frozen=True)
class Outcome:
    method: Method
    budget: Budget
    monte_carlo: MonteCarlo | None
    kragten: Kragten | None

    def print_json(self) -> None:
        checks = {"monte_carlo": self.monte_carlo, "kragten": self.kragten}
        print_json(self.budget.to_dict() | {key: c and asdict(c) for key, c in checks.items()})

    def print_text(self) -> None:
        _print_budget(self.method, self.budget)
        if self.kragten:
            _print_kragten(self.kragten, self.budget)
        if self.monte_carlo:
            _print_monte_carlo(self.monte_carlo, self.budget)

    def write_report(self, file: Path, facts: dict[str, str]) -> None:
        from qcservice.reports.budget import budget_report

        html = budget_report(self.method, self.budget, facts, self.monte_carlo, self.kragten)
        file.write_text(html, encoding="utf-8", errors="replace")  # a file's name may be no text
        tell(f"Wrote {file}.")


def _print_budget(method: Method, result: Budget) -> None:
    count = len(result.replicates)
    title = method.name + (f", as a mean of {count} replicates" if count > 1 else "")
    print("\n".join(filter(None, (title, result.text, wording.describe_conformity(result)))))
    print()
    rows = wording.budget_rows(result)
    print_table(
        ("Input", "Source", "Type", "u", "dof", "Sensitivity", "Contribution", "Share", ""),
        [
            (
                *(row.input, row.source, row.evaluation, row.u, row.dof, row.sensitivity),
                *(row.contribution, row.share, "negligible" if row.negligible else ""),
            )
            for row in rows
        ],
        numbers_from=3,
    )
    if any(row.negligible for row in rows):
        print(wording.NEGLIGIBLE)
    print()
    for step in (q for q in result.quantities if q.name in method.intermediates):
        u = "" if step.u is None else f", u = {step.u:.3g}"
        print(f"{step.name} = {step.value:.10g} {step.unit}".rstrip() + u)
    for name, text in wording.summary(result).items():
        print(f"{name}: {text}")
    for note in result.notes:
        print(f"Note: {note}")


def _print_kragten(table: Kragten, result: Budget) -> None:
    print("\nKragten's table")
    print_table(wording.KRAGTEN_HEADINGS, wording.kragten_rows(table), numbers_from=1)
    print(wording.kragten_verdict(table, result))


def _print_monte_carlo(sampled: MonteCarlo, result: Budget) -> None:
    print("\nMonte Carlo")
    for name, text in wording.monte_carlo_summary(sampled, result.unit).items():
        print(f"{name}: {text}")
    print(wording.monte_carlo_verdict(sampled, result.unit))
    for note in sampled.notes:
        print(f"Note: {note}")
