"""The worked study: what patches do to the paradox of enrichment, by their pattern and by averaging."""
