"""The built-in tools, behind the interface in `base`."""
