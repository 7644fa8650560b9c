"""Step 3: stores the messages, their structure and values, and the series and records that follow."""
