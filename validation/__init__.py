"""Long studies and benchmarks. `python -m validation` runs them and writes docs/validation.md."""
