"""The default method: reads a problem's structure and tries methods in turn."""
