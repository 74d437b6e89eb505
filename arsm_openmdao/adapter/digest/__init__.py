"""Hashes of what each component computes, by which a resumed study tells that its model has changed."""
