"""The Responses, Conversations and containers API.

A response is a run, a conversation is a thread, and items are its messages and its steps' calls.
"""
