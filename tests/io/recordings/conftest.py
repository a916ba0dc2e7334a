import pytest

import gridloom as gl


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "data.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return gl.read_measurements(path, **options)

    return read
