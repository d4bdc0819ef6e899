"""Columns of CSV files and workbooks as numbers. It is imported only when data are read."""
