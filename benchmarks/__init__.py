"""The measurements behind the figures of the docs: `python -m benchmarks`."""
