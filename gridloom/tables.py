"""Results as pandas tables. pandas takes long to import, so that waits until one is asked for."""

from typing import Any


def data_frame(values: Any, index: Any, title: str, columns: Any = None) -> Any:
    import pandas as pd

    return pd.DataFrame(values, index=pd.Index(index, name=title), columns=columns, copy=False)
