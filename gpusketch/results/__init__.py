"""What a summary gives back: sparsifiers, hypergraphs and reports, with their answers and pictures."""
