"""What Lightning calls after a fit, and Hydra after a sweep. Only train.py's config names them."""
