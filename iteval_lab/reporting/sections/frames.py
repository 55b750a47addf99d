"""A user's data frame as a table of the report."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from iteval_lab.text.table import Table

_MOST_DECIMALS = 6


def as_table(data: pd.DataFrame | pd.Series, *, synthetic: bool) -> Table:
    """Every row and column, without a title. Grouped headings are joined, and row numbers are left out."""
    frame = data.to_frame(name=data.name or "") if isinstance(data, pd.Series) else data
    header = [_heading(name) for name in frame.columns]
    columns = [_cells(values) for _, values in frame.items()]
    index = frame.index
    is_row_number = index.names == [None] and pd.api.types.is_integer_dtype(index)
    if not is_row_number or len(columns) < 2:  # a row of one cell would be a subheading
        header = [*map(_heading, index.names), *header]
        columns = [*(_cells(index.get_level_values(level).to_series()) for level in range(index.nlevels)), *columns]
    return Table("", header, [list(row) for row in zip(*columns, strict=True)], synthetic=synthetic)


def _heading(name: Hashable) -> str:
    parts = name if isinstance(name, tuple) else (name,)
    return ", ".join(str(part) for part in parts if part not in (None, ""))


def _cells(values: pd.Series) -> list[str]:
    """Numbers that the user rounded keep their decimals. Others get four digits."""
    decimals = _decimals(values.dropna().to_numpy(dtype=float)) if pd.api.types.is_float_dtype(values) else None
    cells = []
    for value, is_missing in zip(values, values.isna(), strict=True):
        if is_missing:
            cells.append("–")
        elif decimals is not None:
            cells.append(f"{value + 0.0:.{decimals}f}")
        elif isinstance(value, float):
            cells.append(f"{value:.0f}" if abs(value) >= 1000 else f"{value + 0.0:.4g}")
        else:
            cells.append(str(value))
    return cells


def _decimals(values: np.ndarray) -> int | None:
    """The fewest decimals that give all the values in full, if few do."""
    for decimals in range(_MOST_DECIMALS + 1):
        if np.allclose(values.round(decimals), values, rtol=1e-12, atol=0):
            return decimals
    return None
