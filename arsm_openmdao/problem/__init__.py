"""What is being optimized, and what is known of it: the types that every other layer shares."""
