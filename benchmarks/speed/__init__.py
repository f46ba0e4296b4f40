"""The speed benchmarks. Run `python -m benchmarks.speed` in the repository's root."""
