"""The commands nca-train and nca-evaluate."""
