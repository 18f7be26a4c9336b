"""The local page: forms in, a job's answer out. It decides nothing."""
