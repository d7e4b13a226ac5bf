"""Talks to models, in whichever dialect they speak."""
