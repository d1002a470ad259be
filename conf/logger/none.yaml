# Log nothing. The result and the report are still written.
name: none
