"""`karush serve`: the gateway, a worker and an embedded Redis under one supervisor."""
