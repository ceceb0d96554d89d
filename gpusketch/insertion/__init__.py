"""Summaries of streams that only insert. They hold their edges on the host, and solve on their backend."""
