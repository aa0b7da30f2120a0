"""Readers of linear programs."""
