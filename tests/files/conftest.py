import pytest

from qcservice.files.tables.options import TableOptions
from qcservice.files.tables.table import read_column
from qcservice.files.text import Upload


@pytest.fixture
def read():
    def read(content, value=None, group=None, time=None, name="data.csv", **options):
        file = Upload(name, content.encode() if isinstance(content, str) else content)
        return read_column(file, value, group, TableOptions(**options), time)

    return read
