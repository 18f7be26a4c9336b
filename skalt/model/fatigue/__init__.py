"""Fatigue life with a limit of stress that differs from unit to unit (Pascual and Meeker, 1999)."""
