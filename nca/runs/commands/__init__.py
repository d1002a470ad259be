"""From a command line to Hydra's config and job, for both commands."""
