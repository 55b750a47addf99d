import os

import pytest
from helpers import as_trial, case
from hypothesis import settings

from iteval_lab.command.cli import main

settings.register_profile("seeded", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("seeded")
os.environ["MPLBACKEND"] = "agg"


@pytest.fixture
def balanced():
    return as_trial(case("balanced"))


@pytest.fixture
def command(capsys):
    """Runs the command in this process, and returns its status, standard output and standard error."""

    def run(*arguments):
        return main([str(argument) for argument in arguments]), *capsys.readouterr()

    return run
