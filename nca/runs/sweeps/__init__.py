"""Many runs in one folder: planning, launching, resuming and gathering them."""
