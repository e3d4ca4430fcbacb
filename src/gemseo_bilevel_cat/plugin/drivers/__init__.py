"""The master algorithms as GEMSEO drivers."""
