"""Write this folder's synthetic files: a year of order lines, a product table, and twelve weekly plans."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv as csv
import pyarrow.parquet as pq

PRODUCTS, WEEKS, PLANS = 24, 52, 12
FIRST_SUNDAY = np.datetime64("2024-01-07")


def main() -> None:
    random, folder = np.random.default_rng(4), Path(__file__).parent
    days = FIRST_SUNDAY + np.arange(7 * WEEKS + 3)  # The last week is unfinished.
    saturdays = days[6::7]
    products, orders, plans = [], [], []
    for number in range(PRODUCTS):
        name, is_new = f"P{number + 1:02}", number == PRODUCTS - 1
        category = ("bakery", "dairy", "drinks")[number % 3]
        products.append({"product_id": name, "category": category, "price": round(random.uniform(1, 6), 2)})

        is_promoted = random.random(WEEKS + 1) < 0.1
        rate = (3 if is_new else 12 * 0.85**number) * np.where(is_promoted, 2, 1).repeat(7)[: len(days)]
        n_lines = random.poisson(rate) * (days >= saturdays[-5] if is_new else 1)
        dates, units = days.repeat(n_lines), random.integers(1, 6, n_lines.sum())
        orders.append(pa.table({"product_id": [name] * len(dates), "date": dates, "units": units}))

        sold = np.bincount((dates - FIRST_SUNDAY).astype(int) // 7, units, WEEKS)
        for week in range(WEEKS - PLANS, WEEKS) if not is_new else []:
            statistical = round(sold[week - 8 : week].mean())
            # The planner knows of the promotions, and is now and then too hopeful without one.
            factor = 1.8 if is_promoted[week] else 1.25 if random.random() < 0.1 else None
            plans.append(
                {
                    "forecast_date": saturdays[week - 1].item(),
                    "date": saturdays[week].item(),
                    "product_id": name,
                    "statistical": statistical,
                    "override": factor and round(factor * statistical),
                }
            )
    pq.write_table(pa.concat_tables(orders).sort_by("date"), folder / "orders.parquet", compression="zstd")
    plain = csv.WriteOptions(quoting_style="none", quoting_header="none")
    csv.write_csv(pa.Table.from_pylist(products), folder / "products.csv", plain)
    csv.write_csv(pa.Table.from_pylist(plans), folder / "plans.csv", plain)


if __name__ == "__main__":
    main()
