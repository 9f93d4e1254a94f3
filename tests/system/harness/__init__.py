"""Runs Brink's real processes for the system and interoperability tests. See docs/internals/testing.md."""
