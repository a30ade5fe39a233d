"""The dashboard, the reports and the command line. Only the `pspr` command is public."""
