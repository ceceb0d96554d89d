"""Graphs and streams in memory."""
