"""From a user's file to its bytes, and from those of a TOML file to text."""

import logging
import re
from dataclasses import dataclass
from pathlib import Path

from qcservice.messages import Message, join

from .code_pages import decode_as, decode_unicode, plausible
from .library_errors import recognize

log = logging.getLogger(__name__)

_UNIT = re.compile(r"""unit["']?\s*=\s*["']+([^"'\n]*)""")
_IN_UNITS = re.compile(r"[ -~°℃µμ²³‰·×Ω\u4e00-\u9fff\uff01-\uff5e]*")


class FileError(ValueError):
    """A file is wrong. The message names the file, the place in it, and the mend."""

    def __init__(self, file: Path | str, problem: str, place: str = "") -> None:
        super().__init__(join(": ", [str(file), place, problem]))


@dataclass(frozen=True)
class Upload:
    """A file that is not on the disk. Its name is only for messages."""

    name: str
    data: bytes


def read_bytes(file: Path | Upload, max_bytes: int) -> tuple[Path, bytes]:
    """Return the path by which messages name the file, and its content."""
    if isinstance(file, Upload):
        path, data = Path(file.name), file.data
    else:
        try:
            with file.open("rb") as stream:
                path, data = file, stream.read(max_bytes + 1)
        except OSError as error:
            raise FileError(
                file,
                Message(
                    "cannot be read ({cause}). Check the path.", cause=recognize(error.strerror)
                ),
            ) from None
    if len(data) > max_bytes:
        raise FileError(
            path,
            Message("is larger than the limit of {size} MB.", size=f"{max_bytes / 1e6:g}"),
        )
    return path, data


def read_text(path: Path, max_bytes: int) -> str:
    """Return the text of a TOML file, with \\n line ends.

    A file in Notepad's "ANSI" is read only if its code page is beyond doubt.
    """
    _, data = read_bytes(path, max_bytes)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise FileError(
            path, Message("is a workbook, a document or an archive. Save it as plain text.")
        )
    if (text := decode_unicode(data)) is not None:
        return text
    pages = plausible(data)
    text = decode_as(data, pages[0]) if len(pages) == 1 else None
    # The Greek code page's μg reads as ìg, which could pass for a Western word.
    if text is None or not all(map(_IN_UNITS.fullmatch, units := _UNIT.findall(text))):
        line = data.decode(errors="replace").partition("\ufffd")[0].count("\n") + 1
        raise FileError(
            path,
            Message(
                "is not UTF-8 text, and its code page is in doubt. "
                "In Notepad, choose Save as, with the encoding UTF-8."
            ),
            Message("line {line_number}", line_number=line),
        )
    shown = [unit for unit in units if not unit.isascii()]
    shown = shown or re.findall(r"[^\x00-\x7f]{1,20}[a-zA-Z]*", text)[:3]
    log.warning(
        "%s: is not UTF-8, and is read as %s. Check that it says: %s. "
        "Save it as UTF-8 to end this notice.",
        *(path, pages[0], ", ".join(dict.fromkeys(shown))),
    )
    return text
