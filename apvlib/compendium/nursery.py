"""A process that imports what the chapters need, once, and forks a new kernel for each.

kernels.py runs it as a script, with a listening socket as its argument. It runs no chapter
itself, so no kernel inherits anything from another. It ends when its input is closed.
"""

import gc
import importlib
import io
import json
import os
import select
import signal
import socket
import sys
from contextlib import suppress

_SHARED = (
    *("ipykernel.kernelapp", "ipykernel.debugger", "matplotlib.backends.backend_svg"),
    *("scipy.integrate", "scipy.optimize", "scipy.special", "highspy", "pulp"),
    *("apvlib.compendium.ledger", "apvlib.compendium.stage"),
)


def _warm_up() -> None:
    gc.disable()
    # A plain kernel would have these set before the imports that read them.
    os.environ.setdefault("PYDEVD_DISABLE_FILE_VALIDATION", "1")
    os.environ["JPY_PARENT_PID"] = str(os.getpid())
    os.environ.setdefault("MPLBACKEND", "module://matplotlib_inline.backend_inline")
    for name in _SHARED:
        importlib.import_module(name)
    from matplotlib.figure import Figure

    # The first figure pays for the fonts and for the parser of formulas.
    figure = Figure()
    figure.text(0, 0, "a $x^2$")
    figure.savefig(io.StringIO(), format="svg")
    gc.freeze()
    gc.enable()


def _become_kernel(line: socket.socket) -> None:
    from ipykernel.kernelapp import IPKernelApp

    # Jupyter signals a kernel's whole group, so it learns of this one only once it has its own.
    os.setsid()
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    arguments, folder, environment = json.loads(line.makefile().readline())
    line.sendall(f"{os.getpid()}\n".encode())
    os.chdir(folder)
    os.environ.update(environment)
    IPKernelApp.launch_instance(arguments)


def _serve(door: socket.socket) -> None:
    while 0 not in select.select([door.fileno(), 0], [], [])[0]:
        # A kernel holds its line until it ends, which is how its end is known.
        with door.accept()[0] as line:
            if os.fork() == 0:
                try:
                    door.close()
                    _become_kernel(line)
                finally:
                    os._exit(0)
    # Collected, the kernels count towards the time and memory that the build is seen to use.
    with suppress(ChildProcessError):
        while os.waitpid(-1, os.WNOHANG)[0]:
            pass


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    _warm_up()
    _serve(socket.socket(fileno=int(sys.argv[1])))
    os._exit(0)
