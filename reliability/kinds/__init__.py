"""One sub-package for each `kind` of study, with its keys in `study` and its work in `run`."""
