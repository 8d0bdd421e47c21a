"""Method files, and the files that come with qcservice."""

from pathlib import Path

from qcservice.uncertainty import Method

from . import toml
from .text import read_text


def load_method(path: Path | str) -> Method:
    """Return the method in a method file. Raise `FileError` if the file is wrong.

    >>> file = Path("area.toml")
    >>> _ = file.write_text('''
    ... name = "Area"
    ... model = "a^2"
    ... inputs.a.sources = [{ name = "ruler", standard = 0.1 }]
    ... ''')
    >>> method = load_method(file)
    >>> method.name, list(method.inputs)
    ('Area', ['a'])
    """
    return read_method(Path(path))[0]


def read_method(path: Path) -> tuple[Method, str]:
    """Return the method in a method file, and the file's text."""
    text = read_text(path, toml.MAX_BYTES)
    return toml.validate(Method, toml.parse(text, path), path), text


def shipped_config() -> Path:
    """Return the folder config/: inside the package when installed, or beside it in a checkout."""
    package = Path(__file__).parent.parent
    return package / "config" if (package / "config").is_dir() else package.parent / "config"


def library() -> dict[str, Path]:
    """Return the paths of the method files that come with qcservice, by name."""
    files = shipped_config().glob("methods/*.toml")
    return {path.stem: path for path in sorted(files, key=lambda path: path.stem)}
