"""Arithmetic expressions that users type, held as trees. Their text is never run as Python or pasted into C."""
