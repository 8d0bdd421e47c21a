"""HTML templates that speak the current language."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from qcservice.messages import term

from .catalog import current, translations
from .rendering import translate

if TYPE_CHECKING:
    from jinja2 import BaseLoader, Environment


def html_templates(loader: "BaseLoader") -> "Environment":
    """Return HTML templates that escape and translate what they show, with `_()` and `{% trans %}`.

    A message that goes through another filter or `~` needs the filter `translate` first.
    """
    from jinja2 import Environment, StrictUndefined, pass_context  # the commands start without it

    templates = Environment(
        loader=loader,
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.add_extension("jinja2.ext.i18n")
    templates.policies["ext.i18n.trimmed"] = True
    templates.install_gettext_callables(gettext, _ngettext, newstyle=True)  # type: ignore[attr-defined]
    for name in ("gettext", "ngettext"):
        templates.globals[name] = pass_context(_translating_values(templates.globals[name]))
    templates.finalize = translate
    # With a context, or Jinja would translate a constant once, when it compiles the template.
    templates.filters["translate"] = pass_context(lambda _, text: translate(text))
    templates.filters["term"] = pass_context(lambda _, word: translate(term(word)))
    return templates


def gettext(text: str) -> str:
    """Return a text of an HTML template in the current language."""
    return text if current() == "en" else translations(current(), True).get(text, text)


def _ngettext(one: str, many: str, count: int) -> str:
    return gettext(one if count == 1 else many)


def _translating_values(function: Any) -> Callable[..., Any]:
    def call(*arguments: Any, **values: Any) -> Any:
        return function(*arguments, **{name: translate(value) for name, value in values.items()})

    return call
