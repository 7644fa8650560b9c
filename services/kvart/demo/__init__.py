"""`kvart demo`: a made-up network area's month, from Ediel files to an invoiced correction and its workbook."""
