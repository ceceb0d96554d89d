"""What every layer shares: batches, errors, checks, hashes, the saved container and progress."""
