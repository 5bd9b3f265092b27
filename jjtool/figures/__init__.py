"""Drawing: the house style, and the panels that several studies share."""
