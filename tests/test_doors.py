"""The packages use each other through their doors. ruff's SLF rules keep them from each other's private members."""

import ast
from pathlib import Path

import pytest

SOURCE = Path(__file__).parents[1] / "gridloom"
DOORS = {
    "blocks": {"gridloom.blocks", "gridloom.blocks.access"},
    "compiler": {"gridloom.compiler", "gridloom.compiler.block_queries"},
    "simulation": {"gridloom.simulation"},
}


def outside(package):
    for path in SOURCE.rglob("*.py"):
        if path.relative_to(SOURCE).parts[0] != package:
            yield from ((path.name, node) for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))))


@pytest.mark.parametrize("package", DOORS)
def test_a_package_is_imported_only_through_its_door(package):
    imported = {node.module or "" for _, node in outside(package) if isinstance(node, ast.ImportFrom)}
    assert {module for module in imported if module.startswith(f"gridloom.{package}")} == DOORS[package]


def test_only_the_compiler_reads_a_models_system():
    reading = [name for name, node in outside("compiler") if isinstance(node, ast.Attribute) and node.attr == "system"]
    assert reading == []
