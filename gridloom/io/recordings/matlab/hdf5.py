"""The variables of a .mat file of version 7.3, which is HDF5, in the form that `variables` gives."""

import io
from typing import Any

import numpy as np

from gridloom.errors import GridloomError
from gridloom.memory import FLOAT
from .variables import MOST_LEVELS, Opaque, Room

_NODE = 2**12  # bytes that each node is counted as, so that references to the same ones cannot go on without end
_ARRAYS = {"", "double", "single", "logical", "char", "cell", "struct"}
_ARRAYS |= {f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)}


def variables_in_hdf5(data: bytes, source: str) -> dict[str, Any]:
    try:
        import h5py
    except ImportError:
        raise GridloomError(
            f'{source} is a MATLAB 7.3 file. To read it: pip install "gridloom[hdf5]". Or save it with -v7.'
        ) from None
    room = Room(source)

    def members(group: Any) -> dict[str, Any]:
        # Other links lead out of the file.
        names = [name for name in group if isinstance(group.get(name, getlink=True), h5py.HardLink)]
        return {name: group[name] for name in names if not name.startswith("#")}

    def plain(node: Any, parents: tuple[Any, ...]) -> Any:
        room.take(_NODE)
        kind = _kind(node)
        if node.attrs.get("MATLAB_empty") or kind == "canonical empty":
            return None
        if kind not in _ARRAYS or "MATLAB_sparse" in node.attrs or len(parents) > MOST_LEVELS or node in parents:
            return Opaque(kind if kind not in _ARRAYS else "sparse matrix or link")
        if isinstance(node, h5py.Group):
            nodes = members(node)
            fields = {name: plain(each, (*parents, node)) for name, each in nodes.items()}
            # In an array of structs, each field is a list of references that has no class.
            if fields and all(isinstance(fields[name], list) and not _kind(each) for name, each in nodes.items()):
                return [dict(zip(fields, each, strict=True)) for each in zip(*fields.values(), strict=True)]
            return fields
        if node.external or node.is_virtual:
            return Opaque("link to another file")
        room.take(node.size * max(node.dtype.itemsize, FLOAT))
        values = np.asarray(node[()])
        if h5py.check_ref_dtype(node.dtype):
            return [plain(node.file[each], (*parents, node)) for each in values.ravel()]
        return _array(values.T, kind)

    with h5py.File(io.BytesIO(data), "r") as file:
        return {name: plain(node, ()) for name, node in members(file).items()}


def _kind(node: Any) -> str:
    kind = node.attrs.get("MATLAB_class", "")
    return kind.decode(errors="replace") if isinstance(kind, bytes) else str(kind)


def _array(values: np.ndarray, kind: str) -> Any:
    if kind == "char":
        texts = [row.astype("<u2").tobytes().decode("utf-16-le", "replace").strip() for row in np.atleast_2d(values)]
        return texts if len(texts) > 1 else "".join(texts)
    if values.dtype.names == ("real", "imag"):
        return values["real"] + 1j * values["imag"]
    return values if values.dtype.kind in "fiubc" else None
