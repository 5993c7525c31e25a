"""`resample`, and `backtest --keep`, on files as a spreadsheet saves them."""


def test_order_lines_by_a_calendar_file(run, folder):
    (folder / "lines.csv").write_text(
        "sku;date;qty;dept\n007;06.01.2025;1,5;01\n007;06.01.2025;2;01\n007;19.01.2025;4;01\n"
    )
    (folder / "cal.csv").write_text("First,Last\n06/01/2025,12/01/2025\n13/01/2025,19/01/2025\n")
    line = "resample lines.csv --periods cal.csv --label end --gaps zero --id-col sku --target-col qty"
    assert run(f"{line} --keep dept --format csv") == (
        0,
        "sku,date,qty,dept\n007,2025-01-12,3.5,01\n007,2025-01-19,4.0,01\n",
        "",
    )


def test_kept_ids_stand_once_in_a_csv_file(run, folder):
    (folder / "b.csv").write_text("item,shop,dept,ds,y\n" + "".join(f"x,1,food,{t},{t}\n" for t in (1, 2, 3)))
    _, out, _ = run(
        "backtest b.csv --horizon 1 --n-windows 1 --id-col item,shop --keep item,dept --format csv"
    )
    assert out == "model,item,shop,cutoff,ds,y_hat,dept\nseasonal_naive,x,1,2,3,2.0,food\n"
