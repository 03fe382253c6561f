"""The experiments of scripts/baselines.py. Each module has `PARTS`, their names, and `rows(bench, part)`."""
