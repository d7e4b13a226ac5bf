"""Searches the files of a run, and turns what the model cites into citations."""
