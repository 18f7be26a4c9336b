"""Which models a test allows, and whether it can support a verdict at all."""
