"""From a run to the source of its kernel, and the cache of what was compiled."""
