"""The GEMSEO post-processors of a bi-level run, and the figures behind them."""
