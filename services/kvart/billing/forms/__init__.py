"""What is sent to people: workbooks, notices and CSV, in Swedish or English."""
