"""Integers and global answers: a library branches and bounds, and our methods check and polish."""
