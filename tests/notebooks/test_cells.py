"""A report in a real kernel, which is told the cell of each request, as JupyterLab tells it."""

import pytest
from jupyter_client.manager import start_new_kernel

SETUP = """
import pandas as pd
import iteval_lab as il
from iteval_lab.reporting import TrialReport

report = TrialReport(il.validate(il.GLM(), il.datasets.nsw(), n_boot=0))
"""


@pytest.fixture
def run_cell():
    manager, client = start_new_kernel()

    def run(cell, code):
        request = client.session.msg("execute_request", {"code": code, "silent": False}, metadata={"cellId": cell})
        client.shell_channel.send(request)
        while (reply := client.get_shell_msg(timeout=300))["msg_type"] != "execute_reply":
            pass
        assert reply["content"]["status"] == "ok", reply["content"]

    yield run
    client.stop_channels()
    manager.shutdown_kernel(now=True)


def test_a_cell_that_is_run_again_replaces_its_own_files_and_no_others(run_cell, tmp_path):
    run_cell("setup", SETUP)
    for cell, value in [("first", "old"), ("second", "other"), ("first", "new")]:
        run_cell(cell, f"report.show(pd.DataFrame({{'a': ['x'], 'b': ['{value}']}}), caption='Same')")
    run_cell("save", f"report.save({str(tmp_path)!r})")
    saved = {path.stem: path.read_text(encoding="utf-8-sig") for path in tmp_path.glob("tables/*.csv")}
    assert saved == {"Same": "a,b\nx,new\n", "Same-1": "a,b\nx,other\n"}
