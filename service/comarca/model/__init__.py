"""The problem and its answers, with no solver, storage or HTTP in sight."""
