"""A degradation test in a lab's file.

``wide`` turns columns of readings into rows, ``columns`` decides what each column is, and ``identity``
whether rows are readings of the same units. ``stages`` runs them.
"""
