"""The solver's benchmark: `python -m benchmarks.solver --help`."""
