"""Pages for people: a job, and the list of recent jobs."""

from karush_service.pages.routes import router

__all__ = ["router"]
