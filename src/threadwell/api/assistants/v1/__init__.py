"""The v1 Assistants API, as a view of the same objects that v2 serves.

Most routes are v2's own, with `requests` translating on the way in and `replies` on the way out.
The writes that can give files to a tool have routes of their own, and so do v1's file lists.
"""
