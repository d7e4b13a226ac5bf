"""The rules and queries of each kind of object."""
