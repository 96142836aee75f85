"""The HTTP API. Routes return stored JSON as it is; their models only describe it."""
