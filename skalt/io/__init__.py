"""Lab files in; models in and out."""
