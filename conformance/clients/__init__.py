"""Runs real SDKs and frameworks, unchanged, against a real server and a scripted model.

Each client has a small program in programs/, which puts a question to an assistant in that
client's own way and reports what the client returned. exercises.py sets the questions, plays the
model and judges the reports.
"""
