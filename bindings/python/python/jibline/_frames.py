"""Gets Arrow capsules from a table of any package."""

import difflib
from collections.abc import Sequence
from typing import Any

from ._errors import RuleTypeError


def is_arrow(data: object) -> bool:
    return hasattr(data, "__arrow_c_stream__") or hasattr(data, "__arrow_c_array__")


def is_frame(data: object) -> bool:
    """Whether exporting it converts every column, at a cost, and fails on any that Arrow cannot hold."""
    classes = {(cls.__module__.partition(".")[0], cls.__name__) for cls in type(data).__mro__}
    return not classes.isdisjoint({("pandas", "DataFrame"), ("polars", "DataFrame")})


def positions_read(names: Sequence[object], wanted: Sequence[str] | None) -> list[int]:
    """Of the columns `names`, those to hand over. Near misses go too, for the sake of a "did you mean"."""
    if wanted is None:
        return list(range(len(names)))
    kept, texts = set(wanted), [name for name in names if isinstance(name, str)]
    if len(missing := kept.difference(texts)) <= 16:
        kept.update(near for name in missing for near in difflib.get_close_matches(name, texts, cutoff=0.7))
    return [at for at, name in enumerate(names) if name in kept]


def _narrowed(frame: Any, wanted: Sequence[str]) -> Any:
    """If no column is read, a nameless one carries the number of rows."""
    if not hasattr(frame, "iloc"):
        return (
            frame[:, positions]
            if (positions := positions_read(frame.columns, wanted))
            else frame.with_row_index("")[:, :1]
        )
    kept = frame.iloc[:, positions_read(list(frame.columns), wanted)]
    if levels := [name for name in frame.index.names if name in wanted and name not in kept.columns]:
        kept = kept.reset_index(levels)
    kept = kept.reset_index(drop=True)
    return kept if len(kept.columns) else kept.assign(**{"": 0})


def capsules(data: Any, wanted: Sequence[str] | None) -> object:
    """A stream, or a schema and an array. With `wanted`, `data` is a frame and only those columns are needed."""
    if wanted is not None:
        data = _narrowed(data, wanted)
    if hasattr(data, "__arrow_c_stream__"):
        return data.__arrow_c_stream__()
    if hasattr(data, "__arrow_c_array__"):
        return data.__arrow_c_array__()
    if type(data).__name__ == "PyCapsule":
        return data
    found = type(data).__qualname__
    raise RuleTypeError(f"expected an Arrow table or stream, such as a polars or pyarrow one, but found {found}")
