"""The sentences and labels of the derived measures. Nothing here computes."""
