"""Schema revisions, named NNNN_subject."""
