"""Delete each statistical correction in turn, and see that a test fails: python tests/deletions.py [WORD].

A deletion is made in memory, in a process of its own, so no file changes. With WORD, only the modules whose names hold
it are tried. The stored numbers of earlier releases take no part. This needs `os.fork`, so Linux or macOS.
"""

import os
import sys
import tomllib
from importlib.machinery import SourceFileLoader
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
TEST_FAILED = 1


def status_without(module, deletion):
    """The exit status of the deletion's test, with the module's `old` text replaced by the `new`."""
    file = ROOT / "iteval_lab" / f"{module}.py"
    source = file.read_text()
    if source.count(deletion["old"]) != 1:
        sys.exit(f"{file.name} no longer has this text just once. Bring deletions.toml up to date: {deletion['old']}")
    if process := os.fork():
        return os.waitstatus_to_exitcode(os.waitpid(process, 0)[1])

    as_stored = SourceFileLoader.get_code

    def get_code(loader, name):
        if Path(loader.path) != file:
            return as_stored(loader, name)
        return compile(source.replace(deletion["old"], deletion["new"]), file, "exec")

    SourceFileLoader.get_code = get_code
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    test_file, _, words = deletion["test"].partition(" ")
    os._exit(pytest.main([str(ROOT / "tests" / f"{test_file}.py"), "-x", "-k", words, "-p", "no:cacheprovider"]))


def main(word=""):
    import pandas  # noqa: F401  (loaded once here, and not in every process)
    import statsmodels.formula.api  # noqa: F401

    n_missed = 0
    for module, deletions in tomllib.loads(Path(__file__).with_suffix(".toml").read_text()).items():
        for name, deletion in deletions.items() if word in module else ():
            is_caught = status_without(module, deletion) == TEST_FAILED
            n_missed += not is_caught
            print(f"{'caught' if is_caught else 'MISSED'}  {module}: {name}", flush=True)
    return 1 if n_missed else 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
