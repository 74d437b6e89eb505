"""From the user's statement to a task, with the checks on the way."""
