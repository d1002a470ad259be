"""Tools for maintainers: generated pages, figures of the docs, and checks of the set-up."""
