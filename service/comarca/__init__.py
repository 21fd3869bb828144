"""Comarca designs connected, balanced and compact territories."""
