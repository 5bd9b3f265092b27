"""From an experiment file to checked, normalized runs."""
