"""Lets `python -m shoptune` stand for the `shoptune` command."""

from shoptune.cli import main

main()
