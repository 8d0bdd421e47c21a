"""The printable report of any study."""

from collections.abc import Mapping

from .document import document, inline
from .studies.presentation import Presentation


def study_report(study: Presentation, facts: Mapping[str, str]) -> str:
    """Return the report of a study as one HTML document. `facts` say where the data came from."""
    figure = inline(study.figure.render("svg"))
    return document("study.html", study.title, facts, study=study, figure=figure)
