"""Lists of a project's threads and runs, narrowed by their words and fields."""
