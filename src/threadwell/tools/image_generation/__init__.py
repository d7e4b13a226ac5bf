"""The `image_generation` tool."""
