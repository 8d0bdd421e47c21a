"""The answers. Their names, and the texts under their fields, appear in /openapi.json."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

from qcservice.control import ChartType, ChiSquare
from qcservice.control.rules import Severity
from qcservice.store import alerts, results
from qcservice.store.reviews import Decision
from qcservice.store.runs import Trigger
from qcservice.store.verdicts import State
from qcservice.uncertainty.budget import Component, Correlated, Estimate
from qcservice.uncertainty.conformity import Conformity

Time = Annotated[str, Field(json_schema_extra={"format": "date-time"})]


class Answer(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)


class Problem(Answer):
    detail: str
    """For people. Programs go by the status."""


class Result(Answer):
    """With its budget and its present verdict. Numbers are unrounded."""

    id: int
    check: str
    time: Time
    """When it was measured."""
    kind: results.Kind
    sample: str | None
    value: float
    u: float | None
    """null, like k and U, only if it is imported."""
    dof: float | None
    """null: infinite, or imported."""
    k: float | None
    U: float | None
    unit: str
    text: str
    """The rounded statement, for reports."""
    review: Decision | None
    """The decision that holds. Do not release it with repeat or withdrawn. null: not reviewed."""
    components: list[Component]
    quantities: list[Estimate]
    correlations: list[Correlated]
    replicates: list[float]
    """The model's value for each replicate."""
    inputs: dict[str, list[float]]
    """Each input's corrected value for each replicate, in the method's unit."""
    conformity: Conformity | None
    notes: list[str]
    state: State
    """Of a sample result: that of its check when it was measured."""
    signals: list[str]
    """The rules that fire on it."""
    center: float | None
    """With lower and upper, the lines that it was judged by. A CUSUM's are in units of σ."""
    lower: float | None
    upper: float | None
    chi_square: ChiSquare | None
    simulated: bool
    lot: str | None
    excluded: str | None
    """The reason, if it is excluded."""
    imported: bool
    """It is a value from a file, with no readings and no budget."""


class Revision(Answer):
    """A result's verdict was superseded, by an exclusion, its undoing or a late result."""

    id: int
    time: Time
    person: str
    reason: str
    state: State
    """The one that this revision gave."""
    result: Result
    """As it is now, after any later revision too."""


class Review(Answer):
    """A person's decision on a sample result that an alert affects."""

    id: int
    alert_id: int
    time: Time
    person: str
    comment: str
    decision: Decision
    """The one that was made here. The one that holds is the result's review."""
    result: Result
    """As it is now, after any later decision too."""


class Signal(Answer):
    id: int
    check: str
    result_id: int
    alert_id: int
    time: Time
    """That of its result."""
    chart: str
    rule: str
    severity: Severity
    stands: bool
    """false: a revision has taken it back."""


class SampleReview(Answer):
    decision: Decision
    time: Time
    person: str
    comment: str


class AffectedSample(Answer):
    id: int
    """That of the result."""
    sample: str
    text: str
    review: Decision | None
    """The decision that holds, which may have been made under another alert."""
    reviews: list[SampleReview]
    """Those under this alert, the oldest first."""


class AlertResponse(Answer):
    kind: Literal["acknowledged", "closed"]
    time: Time
    person: str
    cause: str
    action: str


class Alert(Answer):
    id: int
    kind: alerts.Kind
    subject: str
    """The name of a check, an instrument or a bench."""
    message: str | None
    """A chart's alert has rules instead."""
    severity: Severity
    opened_at: Time
    raised_at: Time
    """When it opened, worsened, or failed again after a response."""
    reminded: bool
    acknowledged: bool
    ended_at: Time | None
    end_reason: str | None
    settled: bool
    """Nobody needs to look at it any more."""
    rules: list[str]
    samples: list[AffectedSample]
    """The sample results to review."""
    responses: list[AlertResponse]


class Input(Answer):
    name: str
    unit: str
    """That of a value which is posted without one."""
    description: str
    instrument: str | None


class Limits(Answer):
    id: int
    chart: ChartType
    target: float
    """The control material's value, in the check's unit."""
    sigma: float
    """Of one point, in the check's unit."""
    center: float
    """With lower and upper, the lines of the chart. A CUSUM's are in units of σ."""
    lower: float
    upper: float
    provisional: bool
    """They come from fewer than 60 results."""
    set_at: Time
    set_by: str
    reason: str


class Specification(Answer):
    lower: float | None
    upper: float | None
    delay: float | None
    """The seconds outside, after which a result is out of control."""


class Check(Answer):
    name: str
    title: str
    unit: str
    trigger: Trigger
    replicates: int
    inputs: list[Input]
    """What each replicate of a posted result needs."""
    material: str | None
    lot: str | None
    state: State
    """That of its chart. A check that is in control may also be overdue."""
    limits: Limits | None
    specification: Specification | None
    last_result_id: int | None
    """Its last control result that is not excluded."""
    due: Time | None
    """When it becomes overdue. null: never, or it has no control result yet."""
    overdue: bool
    alert_ids: list[int]
    """Those that are not settled."""
    simulated: bool


class Checks(Answer):
    items: list[Check]


class Page(Answer):
    cursor: str
    """Send it with the same filters to get what follows, now or at any later time."""
    more: bool
    """Whether anything follows already."""


class Results(Page):
    items: list[Result]


class Revisions(Page):
    items: list[Revision]


class Reviews(Page):
    items: list[Review]


class Signals(Page):
    items: list[Signal]


class Alerts(Page):
    items: list[Alert]
