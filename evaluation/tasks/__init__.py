"""What each `task=` runs, writes and prints. `findings` says how to add one."""
