"""Removes the copies that a deleted object leaves where no foreign key reaches."""
