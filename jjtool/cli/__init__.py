"""The command line."""

from jjtool.cli.commands import main, parser, program

__all__ = ["main", "parser", "program"]
