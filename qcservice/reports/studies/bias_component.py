"""What a bias adds to a budget, and the lines that carry it into a method file."""

from dataclasses import dataclass

from qcservice.messages import Message
from qcservice.studies.bias import BiasBudget

from .presentation import Table, beside, with_unit

BUDGET_CLAUSE = Message(
    "A corrected result takes the u of the bias, and an uncorrected one √(bias² + u²) "
    "(JJF 1507 7.4.6). The top-down u adds the precision in quadrature (GL006 7.7), and holds no "
    "effect that the study did not vary."
)


def source_line(name: str, size: float | str, dof: float | None = None, more: str = "") -> str:
    """Return a source of uncertainty as a line of TOML. A size that is text is a formula."""
    stated = f'"{size}"' if isinstance(size, str) else f"{size:.5g}"
    freedom = "" if dof is None or dof > 1000 else f", dof = {max(dof, 1):.4g}"  # not shown
    return f'{{ name = "{name}", standard = {stated}{more}{freedom} }}'  # not shown


def sources_table(sources: dict[str, str]) -> Table:
    uses = {
        "corrected": Message("If results are corrected"),
        "uncorrected": Message("If they are not corrected"),
        "precision": Message("In both cases"),
        "profile": Message("Over the whole range"),
    }
    rows = [(uses[key], line) for key, line in sources.items()]
    return Table(
        Message("For the sources of a method's result"),
        (Message("Use"), Message("Line to paste")),
        rows,
        2,
        (1,),
    )


@dataclass(frozen=True)
class Addition:
    """What a bias adds to a budget, as tables and as lines for a method file."""

    budget: BiasBudget
    dof_precision: float | None = None
    relative: bool = False  # the budget is in fractions of the result

    @property
    def sources(self) -> dict[str, str]:
        budget, more = self.budget, ", relative = true" * self.relative  # not shown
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
        rows = [(Message("u from the bias"), budget.corrected, budget.uncorrected)]
        if budget.precision is not None and budget.total_corrected and budget.total_uncorrected:
            rows += [
                (Message("Precision of one result"), budget.precision, budget.precision),
                (Message("Top-down u"), budget.total_corrected, budget.total_uncorrected),
                (
                    Message("Top-down U, k = 2"),
                    2 * budget.total_corrected,
                    2 * budget.total_uncorrected,
                ),
            ]
        unit = "%" if self.relative else unit
        cells = [
            (name, *(with_unit(beside(factor * u, factor * u), unit) for u in sizes))
            for name, *sizes in rows
        ]
        title = (
            Message("In a budget, relative to the result")
            if self.relative
            else Message("In a budget")
        )
        headings = (Message("Uncertainty"), Message("Results corrected"), Message("Not corrected"))
        return [Table(title, headings, cells), sources_table(self.sources)]
