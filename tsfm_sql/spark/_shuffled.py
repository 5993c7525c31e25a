"""Buckets whose rows come by a shuffle, packed in parcels."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from pyspark.sql import DataFrame, functions

from tsfm_sql.spark._files import Files
from tsfm_sql.spark._parcels import PARCELS, pack, unpack
from tsfm_sql.spark._table import Table, as_sent, for_spark, spark_schema

_Hashes = Callable[[pa.Table], NDArray[np.integer]]
_MOST_TASKS = 10_000


@dataclass(frozen=True)
class Shuffled:
    """For each table, its parcels and the schema of the rows in them."""

    parcels: list[DataFrame]
    schemas: list[pa.Schema]

    @classmethod
    def of(cls, sources: Sequence[tuple[Table | Files, _Hashes]], count: int) -> "Shuffled":
        """In `count` buckets. Each table comes with a function that hashes its rows."""
        return cls([_parcels(*each, count) for each in sources], [source.schema for source, _ in sources])

    def only(self, at: int) -> "Shuffled":
        return Shuffled([self.parcels[at]], [self.schemas[at]])

    def map(self, function: Callable[..., pa.Table], result: pa.Schema) -> Table:
        schemas, sent = self.schemas, as_sent(result, self.parcels[0].sparkSession)

        def task(*parts: pa.Table) -> pa.Table:
            tables = [
                unpack(part.sort_by("nth")["rows"]) if len(part) else schema.empty_table()
                for part, schema in zip(parts, schemas, strict=True)
            ]
            return for_spark(function(*tables), sent)

        keyed = [each.groupBy("key") for each in self.parcels]
        # Spark tells what to pass a function from the number of its parameters.
        if len(keyed) == 1:
            return Table(keyed[0].applyInArrow(lambda only: task(only), spark_schema(result)), result)
        both = keyed[0].cogroup(keyed[1])
        return Table(both.applyInArrow(lambda one, other: task(one, other), spark_schema(result)), result)


def _parcels(source: Table | Files, hashes: _Hashes, count: int) -> DataFrame:
    """The columns of PARCELS, and `nth`, their order."""
    packed = source.map_pieces(lambda rows: pack(rows, hashes(rows) % count), PARCELS).frame.toDF(
        *PARCELS.names
    )
    numbered = packed.withColumn("nth", functions.monotonically_increasing_id())
    # Spark's default of 200 tasks costs seconds for each step, even where they are empty.
    return numbered.repartition(min(2 * count, _MOST_TASKS), "key")
