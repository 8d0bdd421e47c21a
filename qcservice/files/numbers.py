"""Numbers as people type them: with a decimal comma, or in full-width digits."""

import re
from typing import Literal

from qcservice.messages import Message

DecimalMark = Literal["point", "comma"]

# Not NFKC, which would turn 10² into 102.
_NARROW = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | {0x2212: ord("-")}
_PLAIN = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}(,[0-9]{3})+(\.[0-9]*)?")
# Not the plain space, which may stand between two numbers.
_SPACED = re.compile(r"[-+]?[1-9][0-9]{0,2}(['\u2019\xa0\u2009\u202f][0-9]{3})+([.,][0-9]+)?")
_UNSEEN = "\ufeff\u200b\u200e\u200f\u202a\u202c\u202d\u2060"  # come along with pasted text


class AmbiguousNumber(ValueError):
    """A text such as "1,234", whose comma may mark decimals or thousands."""


def narrow(text: str) -> str:
    """Return the text with full-width digits, letters and signs as ASCII."""
    return text.translate(_NARROW)


def trim(text: str) -> str:
    """Return the text without blanks or invisible characters at its ends."""
    return text.strip().strip(_UNSEEN).strip()


def parse_number(text: str, decimal: DecimalMark | None = None) -> str:
    """Return the digits of a number, with a decimal point. Raise ValueError if it is none.

    Without `decimal`, a comma that could mark either decimals or thousands is `AmbiguousNumber`.
    """
    digits = narrow(text).strip()
    if decimal != "comma" and _PLAIN.fullmatch(digits):
        return digits
    if _SPACED.fullmatch(digits):
        return re.sub(r"[^-+0-9.]", "", digits.replace(",", "."))
    marks = [decimal] if decimal else ["point", "comma"] if "," in digits else ["point"]
    meanings = set()
    for mark in marks:
        swapped = digits.translate(str.maketrans(",.", ".,")) if mark == "comma" else digits
        if _PLAIN.fullmatch(swapped):
            meanings.add(swapped)
        elif _GROUPED.fullmatch(swapped):
            # Among decimal commas, 10.123 is likelier a slip of the finger than ten thousand.
            if swapped.count(",") == 1 and "." not in swapped and mark == "comma":
                raise ValueError(
                    Message('"{text}" has a point, but the decimal mark is a comma.', text=text)
                )
            meanings.add(swapped.replace(",", ""))
    if len(meanings) > 1:
        raise AmbiguousNumber(
            Message('the comma in "{text}" may mark decimals or thousands.', text=text)
        )
    if not meanings:
        raise ValueError(
            Message('"{text}" is not a number.', text=text[:40]) if text else Message("is empty.")
        )
    return meanings.pop()


def is_number(text: str, decimal: DecimalMark | None = None) -> bool:
    """Return whether the text is a number, even one whose comma is ambiguous."""
    try:
        parse_number(text, decimal)
    except AmbiguousNumber:
        return True
    except ValueError:
        return False
    return True
