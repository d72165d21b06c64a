"""What was made, sent and charged. `ledger` holds a row for each version of each issue."""
