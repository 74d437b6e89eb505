"""The check that every success rests on."""
