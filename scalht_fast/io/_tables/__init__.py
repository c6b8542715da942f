"""Columns of cells, their roles and their time, and the typed tables: Parquet and workbooks."""
