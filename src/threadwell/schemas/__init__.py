"""Shapes: stored records, requests and the objects that the API returns."""
