"""What every page needs: the lab, its store and bench, and the templates."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path

from jinja2 import FileSystemLoader

from qcservice import language
from qcservice.control import wording as chart_wording
from qcservice.control.precision import describe_precision
from qcservice.lab import wording
from qcservice.lab.bench.bench import Bench
from qcservice.lab.model import Lab
from qcservice.lab.operator.sessions import RunSessions
from qcservice.messages import Message
from qcservice.store import audit
from qcservice.store.store import Store
from qcservice.uncertainty.wording import (
    budget_rows,
    conformity_detail,
    conformity_word,
    describe_conformity,
    summary,
)

MENU = {
    Message("Today"): "/",
    Message("Bench"): "/bench",
    Message("Samples"): "/samples",
    Message("Alerts"): "/alerts",
    Message("Instruments"): "/instruments",
    Message("Audit trail"): "/audit",
}


class Site:
    """The parts that all requests share."""

    def __init__(self, lab: Lab, store: Store, bench: Bench) -> None:
        self.lab, self.store, self.bench = lab, store, bench
        self.sessions = RunSessions(lab, store, bench)
        self.menu = dict(MENU)
        self.loader = FileSystemLoader([Path(__file__).parent / "templates"])
        self._templates = language.html_templates(self.loader)
        self._templates.filters.update(
            local=lab.local,
            as_bytes=lambda raw: repr(raw)[2:-1],
            length_of_time=wording.describe_length,
            trigger=wording.describe_trigger,
            limits=chart_wording.describe_limits,
            chart_name=chart_wording.CHART_NAMES.get,
            budget_rows=budget_rows,
            summary=summary,
            precision=describe_precision,
            advice=wording.advice,
            status=wording.alert_status,
            response=partial(wording.describe_response, lab),
            conformity=describe_conformity,
            conformity_word=conformity_word,
            conformity_detail=conformity_detail,
            person=audit.describe_person,
            fact=audit.describe_fact,
        )
        self._templates.globals.update(
            lab=lab,
            menu=self.menu,
            languages=language.LANGUAGES,
            describe=wording.describe_signal,
            headline=partial(wording.headline, lab),
            alert_name=wording.alert_name,
        )

    def render(self, template: str, context: Mapping[str, object]) -> str:
        """Return the HTML of a template in the current language."""
        page = self._templates.get_template(template)
        write_error = self.store.write_error or self.bench.recorder.trouble
        return page.render(context, write_error=write_error)
