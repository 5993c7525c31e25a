"""Buckets whose rows come by a shuffle, packed in parcels."""

from collections.abc import Callable
from dataclasses import dataclass

import pyarrow as pa
from pyspark.sql import DataFrame, functions

from tsfm_sql.spark._parcels import PARCELS, unpack
from tsfm_sql.spark._table import as_sent, for_spark, spark_schema

_MOST_TASKS = 10_000


@dataclass(frozen=True)
class Shuffled:
    """For each table, its parcels and the schema of the rows in them."""

    parcels: list[DataFrame]
    schemas: list[pa.Schema]

    def map(self, function: Callable[..., pa.Table], result: pa.Schema = PARCELS) -> DataFrame:
        """What a function makes of each bucket, given each table's rows of it."""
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
            return keyed[0].applyInArrow(lambda only: task(only), spark_schema(sent))
        return keyed[0].cogroup(keyed[1]).applyInArrow(lambda f, a: task(f, a), spark_schema(sent))


def shuffle(parcels: DataFrame, count: int) -> DataFrame:
    """Bring the parcels of each of `count` buckets together, with `nth`, their order."""
    numbered = parcels.withColumn("nth", functions.monotonically_increasing_id())
    # Spark's default of 200 tasks costs seconds for each step, even where they are empty.
    return numbered.repartition(min(2 * count, _MOST_TASKS), "key")
