"""The comparison of choices that have no order, which comes before a method's own search."""
