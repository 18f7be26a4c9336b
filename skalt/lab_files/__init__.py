"""From a lab's own file to ``X`` and ``y``.

``stages`` runs these in turn:

1. ``cells`` turns the bytes of delimited text or a workbook into a grid of cells.
2. ``tables`` finds the header and the rows of data in that grid.
3. ``layouts`` recognises how the test is laid out, and tidies it to a row for each group of units.
4. ``columns`` decides what each column is, and reads it into ``X`` or ``y``.

``sheets`` stacks several tables, and ``account`` holds the result. ``explaining`` goes on past each
of the ``problems``, to report them all. The stages share ``options``, ``limits``, ``levels``
and the ``vocabulary``. For a degradation test, ``measurements`` stands in for the layouts and for the
columns of life, and shares the rest.
"""
