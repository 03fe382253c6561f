"""Users' own data: pairs of files, tables, parquet and class folders."""
