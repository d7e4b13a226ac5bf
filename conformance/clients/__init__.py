"""Runs real SDKs and frameworks, unchanged, against a real server and a scripted model.

Each client has a small program in programs/, which puts a question to a model in that
client's own way and reports what the client returned. exercises.py and responses_exercises.py set
the questions, play the model and judge the reports.
"""
