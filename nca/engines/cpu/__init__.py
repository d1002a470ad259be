"""The CPU back end: many replicas a machine word, the rule as a Boolean circuit."""
