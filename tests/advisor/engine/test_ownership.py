"""Each piece of the engine's state has one owner: no folder assigns the fields of another."""

import ast
from collections import defaultdict
from pathlib import Path

import advisor.engine

ROOT = Path(advisor.engine.__file__).parent


def test_fields_are_assigned_only_in_the_folder_that_defines_them():
    defined, assigned = defaultdict(set), []
    for path in ROOT.rglob("*.py"):
        owner = path.relative_to(ROOT).parts[0]
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ClassDef):
                fields = (each.target for each in node.body if isinstance(each, ast.AnnAssign))
                defined[owner] |= {field.id for field in fields}
            elif isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
                place = owner, node.attr, f"{path.name}:{node.lineno}"
                assigned += [place] if ast.unparse(node.value) != "self" else []
    assert len(assigned) > 10
    assert [place for owner, field, place in assigned if field not in defined[owner]] == []
