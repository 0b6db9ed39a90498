"""The plots and sections of each kind of study. `answers` picks the kind."""
