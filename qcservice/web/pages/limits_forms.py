"""The forms of a check's limits page, and of the preview of new limits."""

import re
from typing import Annotated, Literal

from qcservice.control.limits import Scatter
from qcservice.lab.charting import proposed_limits
from qcservice.lab.charting.limits import MAX_BASELINE
from qcservice.lab.charting.proposed_limits import Choice
from qcservice.lab.model import Check, Lab
from qcservice.messages import Message
from qcservice.web.fields import DaysForm, Name, Number, Reason, Words, parsed_by
from qcservice.web.forms import BaseForm, Input

WAYS = {
    "same": Message("From the present baseline, less what is excluded"),
    "last": Message("From the last results"),
    "days": Message("From the results between two days"),
    "results": Message("From one result to another"),
    "given": Message("From a given centre and σ"),
}
FIELDS_OF_WAY = {
    "last": ("count",),
    "days": ("from", "to"),
    "results": ("results",),
    "given": ("center", "sigma"),
}
SCATTERS = {
    "results": Message("the scatter of the results"),
    "annex-f": Message("the mean spread (JJF 1507 annex F)"),
}


def _count(text: str) -> int:
    if not (re.fullmatch(r"\d{1,4}", text) and 2 <= int(text) <= MAX_BASELINE):
        raise ValueError(
            Message("the number of results must be from 2 to {most}.", most=MAX_BASELINE)
        )
    return int(text)


Count = Annotated[int | None, parsed_by(_count)]


class ChoiceForm(DaysForm):
    """Where new limits are to come from. Only the fields of the chosen way count."""

    status_if_refused = 409

    by: Annotated[Name, Input(Message("Set new limits"), "radio", choices=WAYS)] = "same"
    count: Annotated[Count, Input(Message("Number of results"))] = None
    results: Annotated[Name, Input(Message("Their numbers, such as 12-40"))] = ""
    center: Annotated[Number, Input(Message("Centre"))] = None
    sigma: Annotated[Number, Input(Message("σ of a single value"))] = None
    scatter: Annotated[
        Literal["", Scatter], Input(Message("Estimate σ from"), "select", choices=SCATTERS)
    ] = ""

    def validate_together(self) -> None:
        super().validate_together()
        if self.by not in WAYS:
            self.refuse(Message("choose where the limits are to come from."), "by")
        for way, names in FIELDS_OF_WAY.items():
            if way == self.by:
                self.require(*names)
            else:
                self.ignore(*names)

    def choice(self, lab: Lab, check: Check) -> Choice:
        """Return what a valid form asks for."""
        scatter = self.scatter or None
        match self.by:
            case "last":
                return Choice(last=self.count, scatter=scatter)
            case "days":
                start, end = self.days.times(lab.timezone)
                return Choice(start=start, end=end, scatter=scatter)
            case "results":
                return Choice(ends=proposed_limits.read_ends(check, self.results), scatter=scatter)
            case "given":
                assert self.center is not None, "it is required"
                assert self.sigma is not None, "it is required"
                return Choice(given=(self.center, self.sigma))
        return Choice(scatter=scatter)


class AdoptionForm(BaseForm):
    """Why the previewed limits are set, and the mark of that preview."""

    status_if_refused = 409

    seen: Words = ""
    reason: Reason = ""
    keep: Annotated[
        Words,
        Input(
            Message("I have weighed the objections, and keep these results in the baseline"),
            "checkbox",
        ),
    ] = ""


class ReviewForm(BaseForm):
    """How many results the limits are compared with. Empty means all since they were set."""

    status_if_refused = 409

    latest: Annotated[Count, Input(Message("Only the last results (optional)"), "number")] = None


class LotForm(BaseForm):
    """A new lot of the control material, with its centre and σ if they are known."""

    status_if_refused = 409

    lot: Annotated[Name, Input(Message("Lot"), required=True)] = ""
    lot_center: Annotated[
        Number, Input(Message("Centre"), if_empty=Message("a σ needs a centre."))
    ] = None
    lot_sigma: Annotated[Number, Input("σ")] = None
    reason: Reason = ""

    def validate_together(self) -> None:
        if self.lot_sigma is not None:
            self.require("lot_center")
