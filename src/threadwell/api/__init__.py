"""HTTP: routes, keys, errors and streams."""
