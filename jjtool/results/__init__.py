"""The samples of finished runs, their statistics, and the result that users open."""
