"""Backups: every table as COPY text, every file's content, and the migration that they fit.

pg_dump would tie a backup to a PostgreSQL version, since its scripts do not load into older ones.
Here the schema comes from our own migrations, and the rows are in a form that every version reads.
"""
