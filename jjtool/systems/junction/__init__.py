"""The Josephson junction."""
