"""What people see: progress, the closing summary and report.html."""
