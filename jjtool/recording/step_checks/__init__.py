"""The checks of a step against the traces that it gives."""
