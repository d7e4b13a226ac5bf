"""For an operator, about either API's objects: why a run went as it did, and whole threads."""
