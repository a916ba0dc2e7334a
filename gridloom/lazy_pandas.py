"""pandas takes long to import, so `pd` waits with that until it is first used."""

import importlib
from typing import TYPE_CHECKING, Any


class _Pandas:
    def __getattr__(self, name: str) -> Any:
        return getattr(importlib.import_module("pandas"), name)


if TYPE_CHECKING:
    import pandas as pd
else:
    pd = _Pandas()


def data_frame(values: Any, index: Any, title: str, columns: Any = None) -> "pd.DataFrame":
    return pd.DataFrame(values, index=pd.Index(index, name=title), columns=columns, copy=False)
