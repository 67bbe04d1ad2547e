import pytest

from femthermal.records import Dialect, read_table


@pytest.fixture
def read(tmp_path):
    """Reads text or bytes as the file log.csv."""

    def save_and_read(content, **dialect):
        path = tmp_path / "log.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, Dialect(**dialect))

    return save_and_read
