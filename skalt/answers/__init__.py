"""Findings and verdicts in the user's units: numbers, with no tables or plots."""
