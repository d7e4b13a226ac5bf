"""The core's own shapes, which every room may use."""
