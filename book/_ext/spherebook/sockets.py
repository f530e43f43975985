"""Let a Jupyter kernel listen on socket files of its own, and not on numbered ports.

Jupyter looks for five free ports, and the kernel opens them about a second later. On a busy machine
another program now and then takes one in between, and the kernel dies before its first cell.
"""

import os
import secrets
import tempfile
from typing import Any

from jupyter_client.manager import AsyncKernelManager

_LONGEST_STEM = 100  # In bytes. macOS allows a socket 103, and Jupyter appends "-1" to "-5".


class SocketFileManager(AsyncKernelManager):
    """A kernel's manager. It keeps to ports only on Windows, or if the files' path is too long."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        stem = os.path.join(tempfile.gettempdir(), f"kernel-{secrets.token_hex(8)}")
        if os.name == "posix" and len(os.fsencode(stem)) <= _LONGEST_STEM:
            self.transport = "ipc"
            self.ip = stem
