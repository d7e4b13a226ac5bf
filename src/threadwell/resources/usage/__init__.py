"""What each project and key has used. It names no thread, and so outlives them."""
