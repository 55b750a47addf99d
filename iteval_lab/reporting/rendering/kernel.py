"""Execute a notebook with papermill, in this interpreter, leaving no process behind."""

import copy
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
_LONGEST_SOCKET_FOLDER = 80  # in bytes; a socket's whole path may have about 100

# Whatever backend the shell has set, a user's figures become outputs, and sharp enough for print.
_INLINE_BACKEND = {"MPLBACKEND": "module://matplotlib_inline.backend_inline"}
_FIGURE_FORMATS = ["--InlineBackend.figure_formats=retina", "--InlineBackend.figure_formats=pdf"]
# Imports, records and figures make many objects and little garbage. Python's default is to look after every 700.
# It also looks through them all as it exits, which takes seconds.
_SELDOM_COLLECT = [
    "--IPKernelApp.exec_lines=__import__('gc').set_threshold(100_000)",
    "--IPKernelApp.exec_lines=__import__('atexit').register(__import__('gc').freeze) and None",
]


class _Terminal:
    """Passes on the kernel's progress and warnings, without the file names that Python puts before a warning."""

    def write(self, text: str) -> None:
        sys.stderr.write(_WARNING.sub(r"Warning: \1\n", text))

    def flush(self) -> None:
        sys.stderr.flush()


def execute(
    notebook: NotebookNode, *, parameters: Mapping[str, Any], environment: Mapping[str, str], working_folder: Path
) -> NotebookNode:
    """An executed copy of the notebook. A cell's error, or the kernel's death, becomes one `ItevalError`."""
    logging.getLogger("papermill").setLevel(logging.CRITICAL)
    launch = {
        "env": {**os.environ, **_INLINE_BACKEND, **environment},
        "cwd": str(working_folder),
        "extra_arguments": [*_FIGURE_FORMATS, *_SELDOM_COLLECT, "--HistoryManager.hist_file=:memory:"],
    }
    started: list[AsyncKernelManager] = []
    with tempfile.TemporaryDirectory(dir=_short_folder()) as sockets, ThreadPoolExecutor(1) as thread:
        # In a thread, papermill cannot take over Ctrl-C and wait for the running cell.
        running = thread.submit(
            papermill.execute_notebook,
            input_path=copy.deepcopy(notebook),
            output_path=None,
            parameters=dict(parameters),
            kernel_name="python3",
            language="python",
            progress_bar=False,
            stderr_file=_Terminal(),
            start_timeout=300,
            kernel_manager_class=_manager_class(Path(sockets), launch, started),
        )
        try:
            return running.result()
        except papermill.PapermillExecutionError as error:
            if error.ename == "ItevalError":
                raise ItevalError(error.evalue) from None
            raise ItevalError(
                f"The notebook failed in cell {error.exec_count}: {error.ename}: {error.evalue}"
            ) from None
        except DeadKernelError:
            raise ItevalError(
                "The notebook's kernel died, perhaps for lack of memory. Lower n_jobs, and rerun."
            ) from None
        finally:
            while not running.done():
                for manager in started:
                    _kill(manager)
                wait([running], timeout=0.2)


def _manager_class(sockets: Path, launch: dict[str, Any], started: list[AsyncKernelManager]) -> type:
    """papermill takes a class and not an object, so its settings go in here, and its instances into `started`."""

    class Manager(AsyncKernelManager):
        def __init__(self, **options: Any) -> None:
            if os.name == "posix":  # IPC keeps the traffic off the network
                options |= {"transport": "ipc", "ip": str(sockets / "k")}
            # With no kernel folders, "python3" is this interpreter.
            super().__init__(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]), **options)
            started.append(self)

        async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
            await super().start_kernel(**options | launch)

        async def _async_interrupt_kernel(self) -> None:
            """Not before shutting down: a kernel that is just going idle would log it as an error."""

    return Manager


def _short_folder() -> str:
    """A folder whose path is short enough for the kernel's sockets."""
    if os.name != "posix":
        return tempfile.gettempdir()
    for folder in (tempfile.gettempdir(), "/tmp", "/var/tmp", os.environ.get("XDG_RUNTIME_DIR", ""), "/dev/shm"):
        if len(os.fsencode(folder)) < _LONGEST_SOCKET_FOLDER and os.access(folder, os.W_OK):
            return folder
    raise ItevalError("The temporary folder's path is too long for a socket. Set TMPDIR to one under 80 characters.")


def _kill(manager: AsyncKernelManager) -> None:
    """Kill the kernel; its workers follow."""
    process = getattr(manager.provisioner, "pid", None)
    if process:
        with suppress(OSError):
            os.kill(process, signal.SIGTERM)
