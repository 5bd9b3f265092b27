"""Arithmetic typed by users, held as trees. The text is never run as Python or pasted into C."""
