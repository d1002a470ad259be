"""Neural cellular automata and their training. Importing this loads torch and Lightning."""
