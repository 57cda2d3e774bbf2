"""Observer and survey tables, with a row for each hook, group of hooks, animal or set."""
