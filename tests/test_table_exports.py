"""A table's exports keep text as text."""

from iteval_lab.text.table import Table

TABLE = Table("T", ["", "a_b"], [["Group"], ["=SUM(A1)|50%", "-0.12 (-0.30, 0.05)"]])


def test_csv_holds_no_formula():
    assert TABLE.to_csv() == ',a_b\nGroup,\n\'=SUM(A1)|50%,"-0.12 (-0.30, 0.05)"\n'


def test_markdown_escapes_its_pipes():
    assert r"| =SUM(A1)\|50% | -0.12 (-0.30, 0.05) |" in TABLE.to_markdown()


def test_latex_escapes_its_special_characters():
    assert r"=SUM(A1)$|$50\% & $-$0.12 ($-$0.30, 0.05) \\" in TABLE.to_latex()
    assert r"a\_b" in TABLE.to_latex()
