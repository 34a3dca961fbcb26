"""Other programs on the same problems. Each script runs alone, and needs only its program."""
