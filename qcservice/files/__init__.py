"""Reading the files that users write, with errors that name the file, the place and the mend."""

from .methods import load_method
from .text import FileError

__all__ = ["FileError", "load_method"]
