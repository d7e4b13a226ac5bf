"""A response as events, over SSE and WebSocket."""
