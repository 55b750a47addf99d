import ast
from collections import Counter

from helpers import ROOT


def test_no_two_classes_share_a_name():
    trees = [ast.parse(path.read_text(encoding="utf-8")) for path in ROOT.glob("iteval_lab/**/*.py")]
    names = Counter(node.name for tree in trees for node in tree.body if isinstance(node, ast.ClassDef))
    assert names["Trial"] == 1
    assert [name for name, n in names.items() if n > 1 and not name.startswith("_")] == []
