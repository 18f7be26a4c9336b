"""The jobs. Each takes a request and gives an ``Outcome``, whichever face asked.

``requests`` declares every option once, and imports nothing heavy. ``running`` hands a request to the
module of its name, which settles its files, units, laws and defaults.
"""
