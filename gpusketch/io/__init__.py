"""Files: readers that yield batches, writers, vertex names, checkpoints and pictures."""
