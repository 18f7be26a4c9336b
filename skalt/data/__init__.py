"""Life records, stress input, stress profiles and censoring schemes."""
