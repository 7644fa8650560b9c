"""What the company owes other parties: answers, reports and notices, each by its deadline."""
