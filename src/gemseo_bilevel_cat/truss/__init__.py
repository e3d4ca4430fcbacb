"""Pin-jointed trusses: model, files, disciplines and drawings."""
