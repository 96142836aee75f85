"""The HTTP gateway, the job page and the command line."""
