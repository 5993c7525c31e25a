import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tsfm_sql.spark import _parcels


def test_each_key_gets_its_rows_back_in_order_from_several_parcels(monkeypatch):
    monkeypatch.setattr(_parcels, "_MOST_BYTES", 200)
    rows = pa.table({"n": range(100), "draws": [[n, None] for n in range(100)], "key": [2, 0, 2, 7] * 25})
    parcels = _parcels.pack(pa.concat_tables([rows[:30], rows[30:]]), rows["key"].to_numpy())
    assert len(parcels) > 3
    for key in (0, 2, 7):
        is_its = pc.field("key") == key
        assert _parcels.unpack(parcels.filter(is_its)["rows"]) == rows.filter(is_its)


def test_no_rows_make_no_parcels():
    assert _parcels.pack(pa.table({"n": [1]})[:0], np.zeros(0, int)) == _parcels.PARCELS.empty_table()
