"""The `threadwell` command."""
