"""What every view shares: keys, bodies, errors, idempotency, polling and streams."""
