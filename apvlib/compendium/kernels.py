"""On Linux, each chapter's new kernel is forked from nursery.py, which has done the imports.

Those imports would otherwise take a third of a build, or of a verification.
"""

import json
import os
import select
import signal
import socket
import subprocess
import sys
import tempfile
from collections.abc import Callable, Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

_PLAIN = [sys.executable, "-m", "ipykernel_launcher"]


class Forked:
    """A forked kernel, with as much of `subprocess.Popen` as Jupyter uses."""

    stdin = stdout = stderr = None

    def __init__(self, address: str, arguments: list[str], folder: str, env: object) -> None:
        self._line = socket.socket(socket.AF_UNIX)
        self._line.connect(address)
        self._line.sendall(f"{json.dumps([arguments, folder, env])}\n".encode())
        self.pid = int(self._line.recv(32))

    def poll(self, patience: float | None = 0) -> int | None:
        return 0 if select.select([self._line], [], [], patience)[0] else None

    def wait(self) -> int | None:
        return self.poll(None)

    def send_signal(self, number: int) -> None:
        if self.poll() is None:
            os.kill(self.pid, number)

    def terminate(self) -> None:
        self.send_signal(signal.SIGTERM)

    def kill(self) -> None:
        self.send_signal(signal.SIGKILL)


def fork_kernels(environment: Mapping[str, str], stderr: int | None = None) -> Callable[..., None]:
    """Have Jupyter fork its kernels, until the function that this returns is called."""
    if sys.platform != "linux":
        return lambda *_: None
    private = tempfile.TemporaryDirectory()
    address = str(Path(private.name, "door"))
    with socket.socket(socket.AF_UNIX) as door:
        try:
            door.bind(address)
        except OSError:  # The path is too long for a socket.
            return lambda *_: private.cleanup()
        door.listen()
        script = Path(__file__).with_name("nursery.py")
        nursery = subprocess.Popen(
            [sys.executable, "-P", script, str(door.fileno())],
            stdin=subprocess.PIPE,
            stderr=stderr,
            env=environment,
            pass_fds=[door.fileno()],
        )
    provisioner: Any = import_module("jupyter_client.provisioning.local_provisioner")
    plain = provisioner.launch_kernel

    def launch(command: list[str], **options: Any) -> Any:
        if command[:3] == _PLAIN:
            try:
                folder = str(options.get("cwd") or Path.cwd())
                return Forked(address, command[3:], folder, dict(options.get("env") or {}))
            except (OSError, ValueError):  # The nursery has died. A plain kernel will say why.
                pass
        return plain(command, **options)

    def close(*_: object) -> None:
        provisioner.launch_kernel = plain
        nursery.communicate()
        private.cleanup()

    provisioner.launch_kernel = launch
    return close
