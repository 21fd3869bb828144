"""Invented data that ships with the program."""

from pathlib import Path

EXAMPLE = Path(__file__).with_name("riverside.json")
