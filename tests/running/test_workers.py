"""Interruption, dying workers, and a real Dask cluster on loopback."""

import json
import multiprocessing
import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import psutil
import pytest
from helpers import COMMAND, REFERENCE, assert_same_results, stored_replicates

import iteval_lab as il

BALANCED = REFERENCE / "metrics" / "balanced.csv"
QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


def wait_until(condition):
    for _ in range(6000):
        if condition():
            return
        time.sleep(0.05)
    pytest.fail("waited five minutes in vain")


def all_gone(processes):
    def alive(process):
        with suppress(psutil.NoSuchProcess):
            return process.status() != psutil.STATUS_ZOMBIE

    return lambda: not any(map(alive, processes))


def test_a_dead_worker_is_an_error_that_loses_nothing(balanced, tmp_path):
    armed, folder, parent = tmp_path / "armed", tmp_path / "checkpoint", os.getpid()

    class Fatal:
        def fit(self, trial, seed):
            if os.getpid() != parent and armed.exists() and len(list(folder.glob("*/*.json"))) >= 5:
                os._exit(1)
            return il.GLM().fit(trial, seed)

    options = {"models": Fatal(), "trial": balanced, "n_boot": 40, "cv_repeats": 0}
    armed.touch()
    with pytest.raises(il.ItevalError, match="A worker died"):
        il.validate(**options, n_jobs=2, checkpoint=folder)
    kept = stored_replicates(folder)
    assert_same_results(il.validate(**options, checkpoint=folder), il.validate(**options))
    assert len(kept) >= 5 and kept.items() < stored_replicates(folder).items() and len(stored_replicates(folder)) == 40


def test_workers_start_while_the_whole_trial_is_fitted_and_stop_if_that_fails(balanced, capfd):
    before = set(multiprocessing.active_children())
    workers = []

    class Failing:
        def fit(self, trial, seed):
            workers.extend(psutil.Process(child.pid) for child in set(multiprocessing.active_children()) - before)
            raise il.ItevalError("This model cannot be fitted.")

    with pytest.raises(il.ItevalError, match="cannot be fitted"):
        il.validate(Failing(), balanced, n_boot=40, n_jobs=2)
    assert workers and all_gone(workers)()
    assert "Traceback" not in capfd.readouterr().err


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_report_leaves_no_process_and_resumes(tmp_path, how):
    given = {"data": BALANCED, "outcome": "y", "outcome_is": "bad", "treatment": "trt", "covariates": "x1,x2"}
    given |= {"models": "glm", "n_boot": 20000, "n_jobs": 2}
    flags = [str(part) for pair in given.items() for part in ("-p", *pair)]
    folder = tmp_path / ".checkpoint"

    def as_in_a_terminal():
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with subprocess.Popen(
        [*COMMAND, "report", "trial", *flags, "--out", tmp_path], preexec_fn=as_in_a_terminal, **QUIET
    ) as run:
        wait_until(lambda: len(stored_replicates(folder)) >= 20 or run.poll() is not None)
        family = psutil.Process(run.pid).children(recursive=True)
        run.send_signal(how)
    assert len(family) >= 3 and run.returncode == (130 if how == signal.SIGINT else -how)
    wait_until(all_gone(family))
    kept = stored_replicates(folder)
    assert len(kept) < 20000 and not (tmp_path / "report.html").exists()
    trial = il.read_trial(BALANCED, outcome="y", outcome_is="bad", treatment="trt", covariates=["x1", "x2"])
    options = {"models": {"glm": il.GLM()}, "trial": trial, "n_boot": 30, "cv_repeats": 0, "seed": 1}
    assert_same_results(il.validate(**options, checkpoint=folder), il.validate(**options))
    assert (
        kept.items() <= stored_replicates(folder).items()
        and len({path.parent for path in stored_replicates(folder)}) == 1
    )


def test_a_cluster_that_loses_a_worker_gives_the_local_numbers(balanced, tmp_path):
    from concurrent.futures import ThreadPoolExecutor

    from distributed import Client

    def start(stack, *arguments):
        dask = [Path(sys.executable).with_name("dask"), *arguments, "--host", "127.0.0.1", "--no-dashboard"]
        process = stack.enter_context(
            subprocess.Popen([*dask, "--dashboard-address", "127.0.0.1:0"], cwd=tmp_path, **QUIET)
        )
        stack.callback(process.kill)
        return process

    contact, folder = tmp_path / "scheduler.json", tmp_path / "checkpoint"
    options = {"models": {"glm": il.GLM(), "gam": il.GAM(False)}, "trial": balanced, "n_boot": 40, "cv_repeats": 0}
    with ThreadPoolExecutor(1) as thread, ExitStack() as stack:
        start(stack, "scheduler", "--port", "0", "--scheduler-file", contact)
        wait_until(lambda: contact.exists() and contact.read_text().rstrip().endswith("}"))
        address = json.loads(contact.read_text())["address"]
        workers = [start(stack, "worker", address, "--nthreads", "1", "--no-nanny") for _ in range(2)]
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        running = thread.submit(il.validate, **options, scheduler=address, checkpoint=folder)
        wait_until(lambda: len(stored_replicates(folder)) >= 5 or running.done())
        workers[0].kill()
        midway = len(stored_replicates(folder))
        remote = running.result(timeout=300)
    assert midway < 40
    assert_same_results(remote, il.validate(**options))


SCRIPT = """
import multiprocessing  # loaded first, it makes pickle look for expit in this script
import numpy as np
from scipy.special import expit
import iteval_lab as il

class Own:
    def fit(self, trial, seed):
        fit = il.GLM().fit(trial, seed)
        fit.fitted = il.Predictions(expit(fit.fitted.g0), fit.fitted.g1)
        return fit

trial, _ = il.simulation.DGM1(300, np.random.default_rng(0))
print(il.validate(Own(), trial, n_boot=2, cv_repeats=0, n_jobs=2).replicates.value.notna().sum())
"""


def test_a_model_defined_in_a_plain_script_reaches_the_workers(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    assert subprocess.check_output([sys.executable, tmp_path / "script.py"], text=True) == "42\n"


def test_no_worker_is_started_for_a_run_that_is_all_in_its_checkpoint(balanced, tmp_path, monkeypatch):
    options = {"n_boot": 4, "cv_repeats": 0, "checkpoint": tmp_path, "progress": False}
    first = il.validate(il.GLM(), balanced, **options)
    monkeypatch.setattr("iteval_lab.running.workers.ProcessPoolExecutor", lambda *_, **__: pytest.fail("started"))
    assert_same_results(first, il.validate(il.GLM(), balanced, n_jobs=2, **options))
