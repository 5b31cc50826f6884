"""The second stage: the dispatch LP of one layout under one strike, and its AC check."""
