"""From blocks of text to columns: delimiters, headers, quotes and numbers."""
