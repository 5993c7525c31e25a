"""The series and forecast objects of darts and GluonTS, as Arrow tables. Neither library is imported here."""

import sys
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from tsfm_sql._base.errors import InputError
from tsfm_sql._base.grammar import parse, with_stem
from tsfm_sql._inputs.layouts.table import ORIGIN, POSITION

_Columns = dict[str, Any]


def holds_objects(source: object) -> bool:
    """One such object, a list of them, a list of lists of them, or a GluonTS dataset."""
    if isinstance(source, list | tuple):
        return bool(source) and all(holds_objects(each) or _is_gluonts_frame(each) for each in source)
    return _is_from(source, "darts", "gluonts") or (
        isinstance(source, Mapping) and {"start", "target"} <= source.keys()
    )


def objects_to_arrow(source: Any, side: str) -> pa.Table:
    """Each item of a list is a series, and each item of a list within it one of that series' windows."""
    tables = []
    for position, item in enumerate(_items(source)):
        for each in _items(item):
            for columns in _parts(each, side):
                index = columns.pop("ds")
                keys = {"ds": _times(index), POSITION: position}
                if side == "forecasts":
                    keys[ORIGIN] = _times(index[:1] - _step(index))[0]
                tables.append(_table(keys | columns, len(index)))
    if not tables:
        raise InputError(f"{side}: there is no series in the {type(source).__name__}")
    try:
        return pa.concat_tables(tables, promote_options="permissive")
    except pa.ArrowException as error:
        raise InputError(f"{side}: the series differ in their types: {error}") from None


def _is_from(value: object, *packages: str) -> bool:
    return any(kind.__module__.partition(".")[0] in packages for kind in type(value).__mro__)


def _is_gluonts_frame(value: Any) -> bool:
    """`make_evaluation_predictions` gives each series as a frame of periods, with nameless columns."""
    is_frame = (
        _is_from(value, "pandas") and hasattr(value, "columns") and hasattr(value.index, "to_timestamp")
    )
    return is_frame and len(value) > 0 and list(value.columns) == list(range(value.shape[1]))


def _items(source: Any) -> Iterable[Any]:
    is_one = isinstance(source, Mapping) or hasattr(source, "time_index") or _is_gluonts_frame(source)
    return source if isinstance(source, Iterable) and not is_one else [source]


def _parts(item: Any, side: str) -> Iterator[_Columns]:
    if isinstance(item, Mapping):
        yield from _dataset_entry(item)
    elif _is_gluonts_frame(item):
        yield from _dataset_entry({"start": item.index[0], "target": item.squeeze(axis=1).to_numpy().T})
    elif hasattr(item, "time_index"):
        yield from _darts_series(item, side)
    elif hasattr(item, "start_date"):
        yield from _gluonts_forecast(item)
    else:
        raise InputError(f"{side}: cannot read a {type(item).__name__}; pass its series or its forecasts")


def _darts_series(series: Any, side: str) -> Iterator[_Columns]:
    """The actuals keep a column per component. The forecasts get rows for each, as they may hold draws."""
    values, statics = series.all_values(copy=False), series.static_covariates
    keys: _Columns = {"ds": series.time_index}
    if statics is not None:
        keys |= {
            str(name): _text(column.iloc[0]) for name, column in statics.items() if column.nunique() == 1
        }
    names = [str(name) for name in series.components]
    if side != "forecasts":
        if values.shape[2] > 1:
            raise InputError(
                f"{side}: the series holds {values.shape[2]} draws of each value; are these the forecasts?"
            )
        # darts calls a nameless component 0, which would read as a draw or a time.
        yield keys | {
            "y" if names == ["0"] else _component(name): values[:, at, 0] for at, name in enumerate(names)
        }
        return
    by_target: dict[str, _Columns] = {}
    for at, name in enumerate(names):
        found = parse(name)
        if values.shape[2] > 1:
            target, part = name, {"samples": values[:, at]}
        elif found.part == "quantile" and found.stem and "." in found.marker:
            target, part = found.stem, {with_stem(name, "y_hat"): values[:, at, 0]}
        else:
            target, part = name, {"y_hat": values[:, at, 0]}
        by_target.setdefault(target, {}).update(part)
    for target, parts in by_target.items():
        is_nameless = list(by_target) == ["0"]
        yield keys | ({} if is_nameless else {"target_name": _component(target)}) | parts


def _component(name: object) -> str:
    """A name that reads as neither a draw nor a time across the columns."""
    return f"[{name}]" if str(name).isdigit() else str(name)


def _gluonts_forecast(forecast: Any) -> Iterator[_Columns]:
    if hasattr(forecast, "to_sample_forecast"):
        forecast = forecast.to_sample_forecast()
    if hasattr(forecast, "samples"):
        parts = {"samples": np.moveaxis(forecast.samples, 0, 1)}
    else:
        parts = dict(zip(forecast.forecast_keys, forecast.forecast_array, strict=True))
    keys = {"ds": forecast.index} | _item(forecast.item_id)
    first = next(iter(parts.values()))
    if first.ndim == 1 + ("samples" in parts):
        yield keys | parts
        return
    for at in range(first.shape[-1]):
        yield (
            keys | {"target_name": _component(at)} | {name: values[..., at] for name, values in parts.items()}
        )


def _dataset_entry(entry: Mapping[str, Any]) -> Iterator[_Columns]:
    target, start = np.asarray(entry["target"], dtype=np.float64), entry["start"]
    if not _is_from(start, "pandas") or not hasattr(start, "ordinal"):
        raise InputError(
            f"the start of a series must be a pandas Period, which has a frequency, not {start!r}"
        )
    columns = {"y": target} if target.ndim == 1 else {_component(at): row for at, row in enumerate(target)}
    yield (
        {"ds": sys.modules["pandas"].period_range(start, periods=target.shape[-1])}
        | _item(entry.get("item_id"))
        | columns
    )


def _item(item_id: object) -> _Columns:
    return {} if item_id is None else {"item_id": _text(item_id)}


def _text(value: object) -> str:
    """darts holds whole numbers as floats."""
    return str(int(value) if isinstance(value, float | np.floating) and float(value).is_integer() else value)


def _step(index: Any) -> Any:
    return index.step if hasattr(index, "step") else index.freq


def _times(index: Any) -> pa.Array:
    return pa.array(index.to_timestamp() if hasattr(index, "to_timestamp") else index)


def _table(columns: _Columns, length: int) -> pa.Table:
    arrays = {}
    for name, values in columns.items():
        if isinstance(values, np.ndarray):
            flat = pa.array(values.astype(np.float64).ravel())
            offsets = np.arange(length + 1) * values[0].size
            arrays[name] = flat if values.ndim == 1 else pa.ListArray.from_arrays(offsets, flat)
        else:
            arrays[name] = values if isinstance(values, pa.Array) else pa.repeat(values, length)
    return pa.table(arrays)
