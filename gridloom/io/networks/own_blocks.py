"""Block types from a Python file that the user names."""

import importlib.util
import sys
from pathlib import Path

from gridloom.blocks import Block
from gridloom.errors import GridloomError


def blocks_in(path: Path) -> list[type[Block]]:
    """Run a user's Python file, and return the block types that it defines."""
    name = path.stem if path.stem not in sys.modules else f"{path.stem} ({path})"
    spec = importlib.util.spec_from_file_location(name, path)
    if spec is None or spec.loader is None or not path.is_file():
        raise GridloomError(f"{path} is not a Python file. Give --blocks a .py file that defines gl.Block classes.")
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    sys.path.append(str(path.resolve().parent))  # it may import its neighbours
    try:
        spec.loader.exec_module(module)
    except Exception as error:
        raise GridloomError(f"{path} does not run: {type(error).__name__}: {error}. Correct it.") from error
    classes = dict.fromkeys(each for each in vars(module).values() if isinstance(each, type))
    found = [each for each in classes if issubclass(each, Block) and each.__module__ == name]
    if not found:
        raise GridloomError(f"{path} defines no block. Give a file with subclasses of gl.Block.")
    return found
