"""What GEMSEO loads: design space, formulation, drivers, result and plots."""
