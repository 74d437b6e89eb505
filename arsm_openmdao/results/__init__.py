"""What a finished study tells, in the user's names and units."""
