"""Benchmarks beside other solvers. Run ``python -m examples.benchmarks --help``."""
