"""What each `task=` runs, writes and prints."""
