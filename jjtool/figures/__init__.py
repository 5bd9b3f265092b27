"""Drawing: the house style, and the panels that several studies share. Matplotlib loads on first use."""
