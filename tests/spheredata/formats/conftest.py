"""Reading in a process of its own, whose peak of memory then tells what the files cost."""

import subprocess
import sys

import pytest

READER = """
import sys
import nbsupport as nb
{setup}
for path in sys.argv[1:]:
    try:
        print(nb.read_points(path))
    except nb.InputError as error:
        print(error)
print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""


@pytest.fixture
def read_apart(tmp_path):
    """A function from names of files in `tmp_path` to a message for each, and the peak in kB."""

    def read(names, setup=""):
        command = [sys.executable, "-c", READER.format(setup=setup), *names]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
        *messages, kilobytes = done.stdout.splitlines()
        return messages, int(kilobytes)

    return read
