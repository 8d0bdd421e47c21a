"""Shows a message in the current language."""

from qcservice.messages import Edited, Message, OldMessage, Series, english

from .catalog import current, translations
from .format_0001 import to_chinese

_SEPARATORS = {", ": "，", "; ": "；", ": ": "："}
_SPACED = tuple("。？！：；，）")  # noqa: RUF001  # these marks bring their own space


def translate(text: str) -> str:
    """Return a message in the current language, as plain text. Other text is left as it is.

    >>> from qcservice.language import speaking
    >>> with speaking("zh"):
    ...     translate(Message("out of control")), translate("out of control")
    ('失控', 'out of control')
    """
    if not isinstance(text, Message):
        return text
    if current() == "en":
        return str(english(text))
    values = {name: translate(value) for name, value in text.values.items()}
    match text:
        case OldMessage():
            return to_chinese(english(text))
        case Series():
            return _joined(text.template, list(values.values()))
        case Edited(template="without stop"):
            return values["text"].rstrip("。.")
        case Edited():
            return values["text"]  # a capital would change a symbol or a name
    return translations(current()).get(text.template, text.template).format_map(values)


def _joined(separator: str, parts: list[str]) -> str:
    whole = parts[0]
    for part in parts[1:]:
        is_spaced = separator == " " and whole.endswith(_SPACED)
        whole += ("" if is_spaced else _SEPARATORS.get(separator, separator)) + part
    return whole
