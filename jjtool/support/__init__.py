"""Utilities that every package may use: messages, units, text decoding, files and a helper process."""
