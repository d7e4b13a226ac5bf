"""What the admin routes take and return."""
