"""What is read from the records for the user: results, the status, tables and plots."""
