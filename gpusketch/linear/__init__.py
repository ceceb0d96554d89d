"""Linear sketches, which take deletions and merge by addition, and their decoders."""
