"""The package's shape. import-linter checks the order of its folders."""

from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path

import grimp


def test_no_modules_import_each_other():
    graph = grimp.build_graph("crnn", cache_dir=None)  # also with imports in functions, and with those for types
    # A package's __init__ only hands names on.
    modules = {module for module in graph.modules if not graph.find_children(module)}
    imports = {module: graph.find_modules_directly_imported_by(module) & modules for module in modules}
    assert len(list(TopologicalSorter(imports).static_order())) == len(modules) > 200


def test_no_folder_has_many_more_than_fifteen_modules():
    counts = Counter(path.parent for path in (Path(__file__).parents[1] / "crnn").rglob("[!_]*.py"))
    assert max(counts.values()) <= 16, counts.most_common(1)
