"""What else an answer can tell, and the check of someone else's."""
