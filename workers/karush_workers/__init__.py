"""The Celery app, the solve task and recovery."""
