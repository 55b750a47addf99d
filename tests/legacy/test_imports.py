import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

import iteval_lab as il
from iteval_lab.legacy.imports import MOVED


@pytest.mark.parametrize(("old", "new"), MOVED.items())
def test_an_old_path_gives_the_very_same_module(old, new):
    assert import_module(f"iteval_lab.{old}") is import_module(f"iteval_lab.{new}")
    assert import_module(f"iteval_lab.{old}").__name__ == f"iteval_lab.{new}"


def test_no_old_path_hides_a_file():
    package = Path(il.__file__).parent
    places = [package.joinpath(*old.split(".")) for old in MOVED]
    assert [place for place in places if place.with_suffix(".py").exists() or (place / "__init__.py").exists()] == []


def test_an_old_path_works_as_a_programs_first_import():
    program = "from iteval_lab.table import Table; import iteval_lab.cli; print(iteval_lab.cli.main, Table)"
    printed = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout
    assert "function main" in printed and "iteval_lab.text.table.Table" in printed


def test_a_moved_module_is_an_attribute_of_the_package():
    program = "import iteval_lab as il; print(il.table.Table)"
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0


def test_a_path_that_never_existed_is_still_an_error():
    with pytest.raises(ModuleNotFoundError):
        import_module("iteval_lab.measures.nothing")
