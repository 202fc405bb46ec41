"""The benchmarks, a module for each subject. `scripts/bench.py` runs them."""
