"""From a drawn sample to tables: the plots to visit, the field sheet and the estimates."""
