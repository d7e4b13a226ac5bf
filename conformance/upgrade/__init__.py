"""Has an earlier release write one of everything, and opens it with this code."""
