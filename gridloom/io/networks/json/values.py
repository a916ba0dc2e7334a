"""Python values as JSON. What JSON lacks is an object with one key that starts with $, as in {"$complex": [1, 2]}."""

import math
import sys
from collections.abc import Callable, Mapping
from numbers import Complex, Integral, Real
from typing import Any

import numpy as np
import sympy

from gridloom.blocks import Port
from gridloom.errors import GridloomError, suggest
from gridloom.io.text.decoding import quoted
from .expressions import from_tree, to_tree
from .schema import MAX_TEXT, deeper, expect, expect_keys, expect_number, refusing, shown

_ELEMENTS = {"b": "bool", "i": "int", "u": "int", "f": "float", "c": "complex", "U": "text", "O": "any"}
_DTYPES = {"bool": bool, "int": np.int64, "float": float, "complex": complex, "text": str, "any": object}


class Encoder:
    """Writes plain data. `_other` is where a subclass adds to it."""

    def value(self, value: Any, depth: int) -> Any:
        if type(value) is float and math.isfinite(value):
            return value
        if value is None or isinstance(value, bool | np.bool_):
            return None if value is None else bool(value)
        if isinstance(value, str | Port):
            return _short(str(value))
        if isinstance(value, sympy.Basic):
            return {"$expression": to_tree(value, depth)}
        if isinstance(value, Integral):
            return int(value)
        if isinstance(value, Real):
            return float(value) if math.isfinite(value) else {"$float": str(float(value))}
        if isinstance(value, Complex):
            return {"$complex": [self.value(part, depth) for part in (value.real, value.imag)]}
        return self._collection(value, deeper(depth))

    def _collection(self, value: Any, depth: int) -> Any:
        if isinstance(value, list | tuple | range | set | frozenset):
            items = [self.value(each, depth) for each in value]
            return {"$tuple": items} if isinstance(value, tuple) else items
        if isinstance(value, np.ndarray) and value.dtype.kind in _ELEMENTS:
            shape = {} if value.size else {"shape": list(value.shape)}
            return {"$array": {"type": _ELEMENTS[value.dtype.kind], **shape, "data": self.value(value.tolist(), depth)}}
        return self._other(value, depth)

    def _other(self, value: Any, depth: int) -> Any:
        if isinstance(value, Mapping):
            if all(isinstance(key, str) and not key.startswith("$") for key in value):
                return {str(key): self.value(each, depth) for key, each in value.items()}
            return {"$mapping": [[self.value(part, depth) for part in pair] for pair in value.items()]}
        # Neither package needs importing to rule it out.
        if pd := sys.modules.get("pandas"):
            if isinstance(value, pd.Index):
                return self.value(value.to_numpy(), depth)
            if isinstance(value, pd.Series | pd.DataFrame):
                labels = {"index": value.index} | ({"columns": value.columns} if value.ndim == 2 else {})
                parts = {key: each.tolist() for key, each in labels.items()} | {"data": value.to_numpy().tolist()}
                return {"$table" if value.ndim == 2 else "$series": self.value(parts, depth)}
        family = getattr(value, "dist", None) if "scipy.stats" in sys.modules else None
        if family is not None and type(family) is type(_family(str(getattr(family, "name", "")))):
            parts = {"name": family.name, "arguments": list(value.args), "options": value.kwds}
            return {"$distribution": self.value(parts, depth)}
        raise GridloomError(
            f"a file cannot hold a value of the type {type(value).__name__}. Give numbers, text, lists, arrays, "
            "mappings, SymPy expressions, blocks, events, DataFrames or SciPy's named distributions."
        )


class Decoder:
    """Reads what `Encoder` writes. A subclass adds to `_tags`."""

    def __init__(self) -> None:
        self._tags: dict[str, Callable[[Any, int], Any]] = {
            "$float": _special_float,
            "$complex": self._complex,
            "$tuple": lambda items, depth: tuple(self.value(expect(items, list, "$tuple"), depth)),
            "$mapping": self._mapping,
            "$array": self._array,
            "$series": lambda parts, depth: self._labelled("Series", ("index", "data"), parts, depth),
            "$table": lambda parts, depth: self._labelled("DataFrame", ("index", "columns", "data"), parts, depth),
            "$distribution": self._distribution,
            "$expression": from_tree,
        }

    def value(self, value: Any, depth: int) -> Any:
        if isinstance(value, list):
            return [self.value(each, deeper(depth)) for each in value]
        if not isinstance(value, dict):
            if isinstance(value, int | float) and not isinstance(value, bool):
                expect_number(value, "a value")
            return _short(value) if isinstance(value, str) else value
        tag = next((key for key in value if str(key).startswith("$")), None)
        if tag is None:
            return {key: self.value(each, deeper(depth)) for key, each in value.items()}
        if tag not in self._tags:
            raise GridloomError(f"there is no kind of value {quoted(tag)}. {suggest(tag, self._tags)}")
        with refusing(f"this {tag} is malformed"):
            # A tag and the list or object under it are one level, as they are to the encoder.
            return self._tags[tag](expect_keys(value, f"a {tag}", [tag])[tag], depth)

    def _complex(self, parts: Any, depth: int) -> complex:
        real, imaginary = (self.value(part, depth) for part in expect(parts, list, "$complex"))
        return complex(real, imaginary)

    def _mapping(self, pairs: Any, depth: int) -> dict[Any, Any]:
        return dict(self.value(expect(pair, list, "a pair"), depth) for pair in expect(pairs, list, "$mapping"))

    def _array(self, parts: Any, depth: int) -> np.ndarray:
        expect_keys(parts, "an $array", ("type", "data"), ("shape",))
        if parts["type"] not in _DTYPES:
            raise GridloomError(f"an $array has no type {shown(parts['type'])}. {suggest(parts['type'], _DTYPES)}")
        array: np.ndarray = np.array(self.value(parts["data"], deeper(depth)), dtype=_DTYPES[parts["type"]])
        return array.reshape(parts.get("shape", array.shape))

    def _labelled(self, kind: str, keys: tuple[str, ...], parts: Any, depth: int) -> Any:
        import pandas as pd

        return getattr(pd, kind)(**self.value(expect_keys(parts, f"a {kind}", keys), deeper(depth)))

    def _distribution(self, parts: Any, depth: int) -> Any:
        parts = self.value(expect_keys(parts, "a $distribution", ("name",), ("arguments", "options")), deeper(depth))
        family = _family(expect(parts["name"], str, "a distribution's name"))
        if family is None:
            raise GridloomError(f'SciPy has no distribution {quoted(parts["name"])}. Give one such as "laplace".')
        return family(*parts.get("arguments", ()), **parts.get("options", {}))


def _family(name: str) -> Any:
    from scipy import stats

    family = vars(stats).get(name)
    return family if isinstance(family, stats.rv_continuous | stats.rv_discrete) else None


def _special_float(text: Any, depth: int) -> float:
    if text not in ("inf", "-inf", "nan"):
        raise GridloomError(f'a $float is "inf", "-inf" or "nan", but is {shown(text)}.')
    return float(text)


def _short(text: str) -> str:
    if len(text) > MAX_TEXT:
        raise GridloomError(f"the text {quoted(text)} is longer than the limit of {MAX_TEXT:,} characters.")
    return text
