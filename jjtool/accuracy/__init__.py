"""The accuracy checks."""
