import pytest

import nbsupport as nb
from nbsupport._common.errors import spelled_by
from spheredata.command.messages import flag


@pytest.fixture
def read(tmp_path):
    """Save text or bytes as a file and read its points."""

    def read(content, **options):
        path = tmp_path / "points.txt"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return nb.read_points(path, **options)

    return read


@pytest.fixture
def refusal(read):
    """Return the message with which a file is refused, as the command spells it."""

    def refusal(content, **options):
        with spelled_by(flag), pytest.raises(nb.InputError) as caught:
            read(content, **options)
        message = str(caught.value)
        assert message.startswith("points.txt: ") and "\n" not in message
        return message

    return refusal
