"""What a bias adds to a budget, and the lines that carry it into a method file."""

from dataclasses import dataclass

from qcservice.studies.bias import BiasBudget

from .presentation import Table, beside, with_unit

BUDGET_CLAUSE = (
    "A corrected result takes the u of the bias, and an uncorrected one √(bias² + u²) "
    "(JJF 1507 7.4.6). The top-down u adds the precision in quadrature (GL006 7.7), and holds no "
    "effect that the study did not vary."
)


def source_line(name: str, size: float | str, dof: float | None = None, more: str = "") -> str:
    """A size in text is a formula."""
    stated = f'"{size}"' if isinstance(size, str) else f"{size:.5g}"
    freedom = "" if dof is None or dof > 1000 else f", dof = {max(dof, 1):.4g}"
    return f'{{ name = "{name}", standard = {stated}{more}{freedom} }}'


def sources_table(sources: dict[str, str]) -> Table:
    uses = {
        "corrected": "If results are corrected",
        "uncorrected": "If they are not corrected",
        "precision": "In both cases",
        "profile": "Over the whole range",
    }
    rows = [(uses[key], line) for key, line in sources.items()]
    return Table("For the sources of a method's result", ("Use", "Line to paste"), rows, 2, (1,))


@dataclass(frozen=True)
class Addition:
    budget: BiasBudget
    dof_precision: float | None = None
    relative: bool = False  # the budget is in fractions of the result

    @property
    def sources(self) -> dict[str, str]:
        budget, more = self.budget, ", relative = true" * self.relative
        lines = {
            "corrected": source_line("bias", budget.corrected, budget.dof_corrected, more),
            "uncorrected": source_line("bias", budget.uncorrected, budget.dof_uncorrected, more),
        }
        if budget.precision:
            lines["precision"] = source_line(
                "precision", budget.precision, self.dof_precision, more
            )
        return lines

    def tables(self, unit: str) -> list[Table]:
        budget, factor = self.budget, 100 if self.relative else 1
        rows = [("u from the bias", budget.corrected, budget.uncorrected)]
        if budget.precision is not None and budget.total_corrected and budget.total_uncorrected:
            rows += [
                ("Precision of one result", budget.precision, budget.precision),
                ("Top-down u", budget.total_corrected, budget.total_uncorrected),
                ("Top-down U, k = 2", 2 * budget.total_corrected, 2 * budget.total_uncorrected),
            ]
        unit = "%" if self.relative else unit
        cells = [
            (name, *(with_unit(beside(factor * u, factor * u), unit) for u in sizes))
            for name, *sizes in rows
        ]
        title = "In a budget, relative to the result" if self.relative else "In a budget"
        headings = ("Uncertainty", "Results corrected", "Not corrected")
        return [Table(title, headings, cells), sources_table(self.sources)]
