"""How a declared formula becomes a UDF, macros and a column of ts_evaluate. It knows no metric."""
