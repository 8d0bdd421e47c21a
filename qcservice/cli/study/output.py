"""A finished study: as text or JSON, and its plot and report."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from qcservice.messages import Message

from ..common import UsageError, check_plot, print_json, print_table, tell

if TYPE_CHECKING:
    from qcservice.reports.studies.presentation import Presentation


@dataclass(frozen=True)
class Output:
    """Where a study's outcome goes.

    Make it before the study is worked out, so that a wrong file name is refused at once.
    """

    plot: Path | None
    report: Path | None
    language: Literal["en", "zh"]
    as_json: bool

    def __post_init__(self) -> None:
        check_plot(self.plot)
        if self.report is not None and self.report.suffix.lower() != ".html":
            raise UsageError(
                f"--report {self.report}: the name must end in .html. For a PDF, open that file "
                "in a browser, choose Print, and save it as PDF."
            )
        if self.report is not None and not self.report.parent.is_dir():
            raise UsageError(f"--report {self.report}: there is no folder {self.report.parent}.")

    def give(
        self,
        study: "Presentation",
        document: Mapping[str, object],
        facts: Mapping[str, str],
        notes: Sequence[str] = (),
    ) -> None:
        """Write the plot and the report, if they are wanted, and print the study.

        `document` is the JSON, without verdict and notes. `facts` say where the data came from, and
        `notes` what to beware of in them.
        """
        from qcservice.language import speaking
        from qcservice.reports.study import study_report

        study = replace(study, notes=[*notes, *study.notes])
        with speaking(self.language):
            if self.plot is not None:
                self.plot.write_bytes(study.figure.render(self.plot.suffix[1:].lower()))
                tell(f"Wrote {self.plot}.")
            if self.report is not None:
                now = f"{datetime.now().astimezone():%Y-%m-%d %H:%M %z}"
                html = study_report(study, {**facts, Message("Evaluated"): now})
                self.report.write_text(html, encoding="utf-8")
                tell(f"Wrote {self.report}.")
            if self.as_json:
                print_json({**document, "verdict": study.verdict, "notes": study.notes})
            else:
                print_study(study)


def print_study(study: "Presentation") -> None:
    """Print a study in the current language."""
    from rich.cells import cell_len, set_cell_size

    from qcservice.language import translate

    print(f"{translate(study.title)}\n\n{translate(study.verdict)}\n")
    figures = {translate(name): translate(text) for name, text in study.figures.items()}
    width = max(map(cell_len, figures), default=0)
    for name, text in figures.items():
        print(f"{set_cell_size(name, width)}  {text}")
    for table in study.tables:
        if not table.report_only:
            print(f"\n{translate(table.title)}")
            rows = [list(map(translate, row)) for row in table.rows]
            print_table(list(map(translate, table.headings)), rows, table.numbers_from)
    for paragraph in (study.notes, study.clauses):
        if paragraph:
            print("", *map(translate, paragraph), sep="\n")
