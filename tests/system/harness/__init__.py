"""Runs Brink's real processes for the tests. See docs/internals/testing.md."""
