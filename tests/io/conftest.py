import pytest


@pytest.fixture
def write(tmp_path):
    """Writes lines, text or bytes to a file and returns its path."""

    def write(content, name="cell.txt", encoding="utf-8"):
        text = "\n".join(content) + "\n" if isinstance(content, list) else content
        path = tmp_path / name
        path.write_bytes(text if isinstance(text, bytes) else text.encode(encoding))
        return path

    return write
