"""A budget as people read it: the same on the page and in the terminal."""

from dataclasses import dataclass

from .budget import Budget


@dataclass(frozen=True)
class Row:
    input: str
    source: str
    kind: str
    u: str
    dof: str
    sensitivity: str
    contribution: str
    share: str
    bar: float  # the contribution, against the largest


def budget_rows(budget: Budget) -> list[Row]:
    largest = max((component.contribution for component in budget.components), default=0)
    return [
        Row(
            input=c.input or "",
            source=c.source + (f' (shared as "{c.shared}")' if c.shared else ""),
            kind=c.kind,
            u=f"{c.u:.3g} {c.unit}".rstrip(),
            dof=_dof(c.dof),
            sensitivity=f"{c.sensitivity:z.4g}",
            contribution=f"{c.contribution:.3g}",
            share=f"{100 * c.share:z.1f} %",
            bar=c.contribution / largest if largest else 0,
        )
        for c in budget.components
    ]


def summary(budget: Budget) -> dict[str, str]:
    unit = f" {budget.unit}".rstrip()
    return {
        "Value": f"{budget.value:.10g}{unit}",
        "Combined standard uncertainty u": f"{budget.u:.5g}{unit}",
        "Effective degrees of freedom": _dof(budget.dof),
        "Coverage factor k": f"{budget.k:.5g}",
        "Expanded uncertainty U": f"{budget.U:.5g}{unit}",
    }


def _dof(dof: float | None) -> str:
    return "∞" if dof is None else f"{dof:.4g}"
