"""From a lab's files to switching events."""
