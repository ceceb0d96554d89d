"""The two promises: a release's programs keep working, and its files keep opening."""
