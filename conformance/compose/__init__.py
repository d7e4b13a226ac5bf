"""The check of docker-compose.yml: see `__main__`."""
