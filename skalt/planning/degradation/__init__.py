"""Plans for tests that measure degradation, destructively or repeatedly."""
