"""What a searcher is, and the loop and the gate that its points pass through."""
