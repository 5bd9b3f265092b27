"""What every package may use: messages, units, text and files."""
