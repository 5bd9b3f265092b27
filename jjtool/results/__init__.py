"""The result folder: claiming it, checkpoints, writing results, and opening them again."""

#: The version of everything stored in a result folder. See docs/results.md before changing it.
FORMAT = 1
