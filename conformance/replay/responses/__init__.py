"""Replays recordings of the Responses, Conversations and containers API."""
