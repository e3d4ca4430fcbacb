"""Optimization with categorical and continuous variables in GEMSEO."""
