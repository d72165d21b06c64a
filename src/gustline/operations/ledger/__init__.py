"""What was made, sent and charged.

version, ledger   one version of one issue, and the ledger that has a row for each
store             the record in SQLite that holds the ledger; `migrations/` converts an earlier one
tables            the stored schedules, read back
scores            each day's errors and costs, from `sent_schedules` and `actuals`
log               the ledger for those who only read it
"""
