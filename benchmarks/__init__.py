"""`python -m benchmarks NAME`. Run them on a quiet machine; docs/benchmarks.md has the results."""
