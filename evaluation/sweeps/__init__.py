"""Many runs in one folder: launching, resuming, and their census."""
