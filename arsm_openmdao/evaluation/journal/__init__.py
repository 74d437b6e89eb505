"""The journal and the saved states: what a study keeps on disk."""
