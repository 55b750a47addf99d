import nbformat

from iteval_lab.reporting.rendering.kernel import execute


def test_a_file_that_a_cell_left_open_is_written_when_the_kernel_exits(tmp_path):
    cell = nbformat.v4.new_code_cell("log = open('log.txt', 'w')\nlog.write('kept')")
    execute(nbformat.v4.new_notebook(cells=[cell]), parameters={}, environment={}, working_folder=tmp_path)
    assert (tmp_path / "log.txt").read_text() == "kept"
