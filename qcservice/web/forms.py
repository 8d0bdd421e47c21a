"""The base of every form: its declared fields, what was typed in them, and what is wrong with it.

A form is a pydantic model that never raises. It keeps each error with its field, so that the page
can be shown again as it was sent. templates/forms.html has the macros that draw it.

    >>> class LotForm(BaseForm):
    ...     lot: Annotated[str, Input(Message("Lot"), required=True)] = ""
    ...     vials: Annotated[int, Input(Message("Vials"))] = 1
    >>> form = LotForm.model_validate({"vials": "two"})
    >>> form.is_valid, form.field("lot").error, form.field("vials").value
    (False, 'Fill in this field.', 'two')
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Annotated, Any, ClassVar, Self  # noqa: F401  # the example uses Annotated

from pydantic import (
    BaseModel,
    ConfigDict,
    ModelWrapValidatorHandler,
    PrivateAttr,
    ValidationError,
    ValidatorFunctionWrapHandler,
    field_validator,
    model_validator,
)
from pydantic_core import ErrorDetails

from qcservice.control import ChartError
from qcservice.lab.model import LabError
from qcservice.messages import Message, capitalized

WHOLE_FORM = ""  # in place of a field's name


@dataclass(frozen=True)
class Input:
    """How a field appears on a page. A field without one is hidden, or drawn by its template."""

    label: str
    type: str = "text"  # that of an HTML input, or "textarea" or "select"
    required: bool = False
    if_empty: str = Message("Fill in this field.")
    choices: Mapping[str, str] = field(default_factory=dict)  # the label of each value


@dataclass(frozen=True)
class BoundField:
    """One field of a form, with what was typed in it and its error."""

    name: str
    input: Input
    max_length: int | None
    values: list[str]  # all that were sent under this name
    value: str
    error: str


@dataclass(frozen=True)
class _Wrong:
    details: list[ErrorDetails]


class BaseForm(BaseModel):
    """A form that a route takes as `Annotated[SomeForm, Form()]`, or with `Query()`.

    Every field needs a default, which it keeps if its text is wrong. So ask `is_valid` first.
    A field is named here as it is in HTML: by its alias, if it has one.
    """

    model_config = ConfigDict(validate_default=True)
    status_if_refused: ClassVar[int] = 400

    _typed: dict[str, list[str]] = PrivateAttr(default_factory=dict)
    _errors: dict[tuple[str, int], str] = PrivateAttr(default_factory=dict)  # by name and place
    _shown: set[tuple[str, int]] = PrivateAttr(default_factory=set)
    _status: int = 200

    @classmethod
    def blank(cls) -> Self:
        """Return the form as it is before anyone has sent it."""
        return cls.model_construct()

    @classmethod
    def sent_or_blank(cls, sent: "BaseForm | None") -> Self:
        """Return `sent` if it is of this class, or else a blank form, for a page with several."""
        return sent if isinstance(sent, cls) else cls.blank()

    def prefill(self, texts: Mapping[str, object]) -> Self:
        """Show these texts in the fields that were not sent, and return the form."""
        self._typed = {name: [str(text)] for name, text in texts.items()} | self._typed
        return self

    def validate_together(self) -> None:
        """Call `refuse` for what is wrong between fields. A subclass fills this in."""

    @property
    def is_valid(self) -> bool:
        """Whether nothing has been found wrong so far."""
        return not self._errors

    @property
    def status(self) -> int:
        """The HTTP status of a page that shows this form."""
        return 200 if self.is_valid else self._status

    @property
    def has_wrong_input(self) -> bool:
        """Whether a field that is typed in has an error. That field then gets the focus."""
        return any(name and self._input(name).type != "radio" for name, _ in self._errors)

    def refuse(self, why: object, name: str = WHOLE_FORM, place: int = 0, status: int = 0) -> None:
        """Note an error of a field, or of the whole form. A field keeps its first error.

        `place` counts the fields that share a name.
        """
        if self.is_valid:
            self._status = status or self.status_if_refused
        self._errors.setdefault((name, place), str(why))

    @contextmanager
    def refusing(self, name: str = WHOLE_FORM) -> Iterator[None]:
        """Turn the lab's refusal of what is done within the `with` into an error of the form."""
        try:
            yield
        except (LabError, ChartError) as error:
            self.refuse(error, name, status=409)

    def require(self, *names: str) -> None:
        """Refuse each of these fields that is empty."""
        for name in names:
            if getattr(self, self._attributes()[name]) in (None, "", []):
                self.refuse(self._input(name).if_empty, name)

    def ignore(self, *names: str) -> None:
        """Drop the errors of these fields, as when another choice leaves them unused."""
        self._errors = {key: why for key, why in self._errors.items() if key[0] not in names}

    def field(self, name: str, place: int = 0) -> BoundField:
        """Return a field for a template to draw. Its error then counts as shown."""
        shape = self._input(name)
        values = [] if shape.type == "password" else self._typed.get(name, [])
        metadata = type(self).model_fields[self._attributes()[name]].metadata
        longest = [one.max_length for one in metadata if hasattr(one, "max_length")]
        value = values[place] if place < len(values) else ""
        error = capitalized(self.take_error(name, place))
        return BoundField(name, shape, min(longest, default=None), values, value, error)

    def take_error(self, name: str = WHOLE_FORM, place: int = 0) -> str:
        """Return the error of a field or of the whole form, or "". It then counts as shown."""
        self._shown.add((name, place))
        return self._errors.get((name, place), "")

    def take_other_errors(self) -> list[str]:
        """Return the errors that no template has shown, each with the label of its field."""
        found = []
        for name, place in [key for key in self._errors if key not in self._shown]:
            why = self.take_error(name, place)
            if name != WHOLE_FORM:
                why = Message("{label}: {why}", label=self._input(name).label, why=capitalized(why))
            found.append(why)
        return found

    def filled(self) -> list[tuple[str, str]]:
        """Return the names and texts of the fields that are not empty, for a link's query."""
        return [(name, text) for name, texts in self._typed.items() for text in texts if text]

    @classmethod
    def labels(cls) -> dict[str, str]:
        """Return the label of each field, by its name."""
        return {name: cls._input(name).label for name in cls._attributes()}

    @classmethod
    def _attributes(cls) -> dict[str, str]:
        return {info.alias or name: name for name, info in cls.model_fields.items()}

    @classmethod
    def _input(cls, name: str) -> Input:
        metadata = cls.model_fields[cls._attributes()[name]].metadata
        return next((one for one in metadata[::-1] if isinstance(one, Input)), Input(name))

    @field_validator("*", mode="wrap")
    @classmethod
    def _validate_field(cls, typed: object, validate: ValidatorFunctionWrapHandler) -> object:
        try:
            return validate(typed)
        except ValidationError as error:
            return _Wrong(error.errors())

    @model_validator(mode="wrap")
    @classmethod
    def _validate_form(cls, sent: Any, validate: ModelWrapValidatorHandler[Self]) -> Self:
        form = validate(sent)
        for name, attribute in cls._attributes().items():
            if name in sent:
                texts = sent[name] if isinstance(sent[name], list) else [sent[name]]
                form._typed[name] = [text if isinstance(text, str) else "" for text in texts]
            if isinstance(wrong := getattr(form, attribute), _Wrong):
                setattr(form, attribute, cls.model_fields[attribute].get_default())
                for detail in wrong.details:
                    place = next((step for step in detail["loc"] if isinstance(step, int)), 0)
                    is_own = detail["type"] == "value_error"
                    form.refuse(describe_error(detail), name, place, 0 if is_own else 400)
            elif cls._input(name).required:
                form.require(name)
        form.validate_together()
        return form


def describe_error(detail: Mapping[str, Any]) -> str:
    """Return an error of pydantic's as a message. Its own words are for programmers.

    >>> describe_error({"type": "string_too_long", "ctx": {"max_length": 200}})
    'it has more than 200 characters.'
    """
    match detail:
        case {"type": "value_error", "ctx": {"error": error}}:
            return str(error)
        case {"ctx": {"max_length": most}} if not isinstance(detail.get("input"), list):
            return Message("it has more than {most} characters.", most=most)
    return Message("this value is not allowed.")
