"""Speed beside the peers, and how time and memory grow. Run `python -m benchmarks.speed`."""
