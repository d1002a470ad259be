# A task that costs nothing, for tests of the command around it.
name: probe
refuse: [] # names of rules that it refuses
interrupt: null # the name of the rule at which Ctrl-C arrives
scale: 1
