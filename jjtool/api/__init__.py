"""The public Python functions, and the results that they return."""
