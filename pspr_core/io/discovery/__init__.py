"""Find which files, arrays and axes of an input are the run's frames."""
