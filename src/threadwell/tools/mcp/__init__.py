"""The tools of MCP servers. Only `connection` imports the SDK, and is imported on first use."""
