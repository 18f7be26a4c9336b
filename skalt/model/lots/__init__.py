"""Units that come in lots, each of which adds one normal draw to log life."""
