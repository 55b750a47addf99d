"""Execute a notebook with papermill, in this interpreter, leaving no process behind."""

import logging
import os
import re
import signal
import sys
import tempfile
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from pathlib import Path
from typing import Any

import papermill
from jupyter_client import AsyncKernelManager
from jupyter_client.kernelspec import KernelSpecManager
from nbclient.exceptions import DeadKernelError
from nbformat import NotebookNode

from iteval_lab.errors import ItevalError

_WARNING = re.compile(r"^.*: ItevalWarning: (.*)\n(  .*\n)?", re.MULTILINE)


class _Terminal:
    """Passes on the kernel's progress and warnings, without the file names that Python puts before a warning."""

    def write(self, text: str) -> None:
        sys.stderr.write(_WARNING.sub(r"Warning: \1\n", text))

    def flush(self) -> None:
        sys.stderr.flush()


def execute(notebook: NotebookNode, parameters: Mapping[str, Any], environment: Mapping[str, str]) -> NotebookNode:
    """The executed notebook. The kernel works in the current folder, so the user's relative paths hold."""
    managers: list[AsyncKernelManager] = []
    logging.getLogger("papermill").setLevel(logging.CRITICAL)  # its failures come back as one message

    with tempfile.TemporaryDirectory(dir=_short_folder()) as sockets, ThreadPoolExecutor(1) as thread:

        class Manager(AsyncKernelManager):
            def __init__(self, **options: Any) -> None:
                # With no kernel folders, "python3" is this interpreter. IPC keeps the traffic off the network.
                private = {"transport": "ipc", "ip": str(Path(sockets) / "k")} if os.name == "posix" else {}
                super().__init__(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]), **private, **options)
                managers.append(self)

            async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
                await super().start_kernel(**options, env={**os.environ, **environment})

            async def _async_interrupt_kernel(self) -> None:
                """Not before shutting down: a kernel that is just going idle would log it as an error."""

        # In a thread, papermill cannot take over Ctrl-C and wait for the running cell.
        future = thread.submit(
            papermill.execute_notebook,
            notebook,
            None,
            dict(parameters),
            kernel_name="python3",
            language="python",
            progress_bar=False,
            stderr_file=_Terminal(),
            start_timeout=300,
            kernel_manager_class=Manager,
        )
        try:
            return future.result()
        except papermill.PapermillExecutionError as error:
            where = f"The notebook failed in cell {error.exec_count}: {error.ename}: "
            raise ItevalError(("" if error.ename == "ItevalError" else where) + error.evalue) from None
        except DeadKernelError:
            raise ItevalError(
                "The notebook's kernel died, perhaps for lack of memory. Lower n_jobs, and rerun."
            ) from None
        finally:
            while not future.done():
                for manager in managers:
                    _kill(manager)
                wait([future], timeout=0.2)


def _short_folder() -> str | None:
    """A folder for the kernel's sockets, whose whole paths may have about 100 bytes."""
    for folder in (tempfile.gettempdir(), "/tmp", "/var/tmp", os.environ.get("XDG_RUNTIME_DIR", ""), "/dev/shm"):
        if os.name != "posix" or (len(os.fsencode(folder)) < 80 and os.access(folder, os.W_OK)):
            return folder
    raise ItevalError("The temporary folder's path is too long for a socket. Set TMPDIR to one under 80 characters.")


def _kill(manager: AsyncKernelManager) -> None:
    """Kill the kernel; its workers follow."""
    if pid := getattr(manager.provisioner, "pid", None):
        with suppress(OSError):
            os.kill(pid, signal.SIGTERM)
