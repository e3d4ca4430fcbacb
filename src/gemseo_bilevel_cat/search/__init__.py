"""The master algorithms. They ask for sizings in batches and know no GEMSEO and no truss."""
