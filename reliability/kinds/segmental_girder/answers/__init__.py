"""What is derived for the user: the curves, what the findings taught, and what lies behind β."""
