"""Jobs, histories and certificates in Redis."""
