"""The state of the tendons in a given year and posterior draw."""
