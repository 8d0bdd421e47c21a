"""The usual errors of tomllib, pydantic, the CSV parsers and the system, as messages.

They come as finished English. One that is not listed here is shown as it came.
"""

import re

from qcservice.messages import from_source, to_source

# Shown through `term`. A {cause} is one of these in turn.
_KNOWN = (
    # The system
    "No such file or directory",
    "Permission denied",
    "Is a directory",
    "Not a directory",
    # csv and pandas
    "field larger than field limit ({limit})",
    "Error tokenizing data. C error: {cause}",
    "EOF inside string starting at row {row}",
    # tomllib
    "{cause} (at line {line}, column {column})",
    "{cause} (at end of document)",
    "Invalid statement",
    "Invalid value",
    "Invalid date or datetime",
    "Invalid hex value",
    "Invalid initial character for a key part",
    "Expected newline or end of document after a statement",
    "Expected '=' after a key in a key/value pair",
    "Expected ']' at the end of a table declaration",
    "Expected ']]' at the end of an array declaration",
    "Expected {character}",
    "Cannot overwrite a value",
    "Cannot declare {table} twice",
    "Cannot mutate immutable namespace {table}",
    "Cannot redefine namespace {table}",
    "Duplicate inline table key {key}",
    "Unclosed array",
    "Unclosed inline table",
    "Unterminated string",
    "Unescaped '\\' in a string",
    "Escaped character is not a Unicode scalar value",
    "Illegal character {character}",
    "Found invalid character {character}",
    # pydantic, with "must" for its "Input should"
    "must be greater than or equal to {bound}.",
    "must be greater than {bound}.",
    "must be less than or equal to {bound}.",
    "must be less than {bound}.",
    "must be a finite number.",
    "must be a valid number.",
    "must be a valid number, unable to parse string as a number.",
    "must be a valid integer, unable to parse string as an integer.",
    "must be a valid boolean, unable to interpret input.",
    "must be a valid list.",
    "must be a valid date.",
    "must match pattern {pattern}.",
)


def recognize(error: object) -> str:
    """Return a library's error as a message with the same English, or else as plain text.

    >>> recognize("Invalid value (at line 3, column 9)").values
    {'cause': 'Invalid value', 'line': '3', 'column': '9'}
    """
    for template in _KNOWN:
        pattern = re.sub(r"\\\{(\w+)\\\}", r"(?P<\1>.+)", re.escape(template))
        if found := re.fullmatch(pattern, str(error)):
            values = found.groupdict()
            if "cause" in values:
                values["cause"] = to_source(recognize(values["cause"]))
            return from_source({"template": template, "values": values})
    return str(error)
