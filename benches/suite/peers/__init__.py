"""Other solvers, each in a child process with a time limit."""
