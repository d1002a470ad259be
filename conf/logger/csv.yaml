# Log to a file metrics.csv in the output folder.
name: csv
